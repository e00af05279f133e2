# Build from the project's root: docker build -f docker/Dockerfile .
FROM python:3.12-slim
COPY . /src
RUN pip install --no-cache-dir '/src[cluster]' && rm -rf /src \
    && useradd --create-home --uid 1000 analyst && install -d -o analyst /data
USER analyst
ENV NUMBA_CACHE_DIR=/tmp/numba MPLCONFIGDIR=/tmp/matplotlib
WORKDIR /data
ENTRYPOINT ["knockon"]
CMD ["--help"]
