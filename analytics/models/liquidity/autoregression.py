"""A Bayesian vector autoregression (VAR): y[t] = B1 y[t - 1] + … + Bp y[t - p] + constant + shock."""

from dataclasses import dataclass

import numpy as np

from knockon.model.arrays import Floats


@dataclass(frozen=True)
class VectorAutoregression:
    """A fitted VAR, with the observations from which its paths start."""

    coefficients: Floats  # a row for each series at lag 1, then at lag 2, …, and last the constant
    covariance: Floats  # of the shocks
    recent: Floats  # the last observations, the latest first

    def draw(self, paths: int, quarters: int, seed: int) -> Floats:
        """Paths by quarters by series: Gaussian shocks around the posterior mean.

        Path k is the same however many are drawn. With next to no noise, this series halves each quarter:

        >>> halving = VectorAutoregression(np.array([[0.5], [0.0]]), np.array([[1e-30]]), recent=np.array([[8.0]]))
        >>> halving.draw(paths=1, quarters=3, seed=0).ravel().round(9)
        array([4., 2., 1.])
        """
        size = len(self.covariance)
        normal = np.random.default_rng(seed).standard_normal((paths, quarters, size))
        shocks = normal @ np.linalg.cholesky(self.covariance).T
        values = np.empty_like(shocks)
        lagged = np.tile(self.recent.ravel(), (paths, 1))
        constant = np.ones((paths, 1))
        for quarter in range(quarters):
            values[:, quarter] = np.hstack([lagged, constant]) @ self.coefficients + shocks[:, quarter]
            lagged = np.hstack([values[:, quarter], lagged[:, :-size]])
        return values


def fit_var(values: Floats, lags: int, tightness: float) -> VectorAutoregression:
    """The posterior mean under a Minnesota prior, for a row of `values` each quarter.

    The prior says that each series follows its own first-order autoregression, more firmly for longer lags and for
    a smaller `tightness`. It is imposed through dummy observations.
    """
    count = len(values)
    lagged = [values[lags - lag : count - lag] for lag in range(1, lags + 1)]
    regressors = np.hstack([*lagged, np.ones((count - lags, 1))])
    observed = values[lags:]
    persistence, noise = _own_autoregressions(values)
    dummy_regressors, dummy_observed = _minnesota_dummies(persistence, noise, lags, tightness)
    coefficients, *_ = np.linalg.lstsq(np.vstack([regressors, dummy_regressors]), np.vstack([observed, dummy_observed]))
    residuals = observed - regressors @ coefficients
    covariance = (residuals.T @ residuals + np.diag(noise**2)) / (count - lags - 1)
    return VectorAutoregression(coefficients, covariance, recent=values[::-1][:lags])


def _own_autoregressions(values: Floats) -> tuple[Floats, Floats]:
    """Each series' slope on its own last value, and the deviation of what that leaves."""
    centred = values - values.mean(axis=0)
    earlier, later = centred[:-1], centred[1:]
    persistence = ((later * earlier).sum(axis=0) / (earlier**2).sum(axis=0)).clip(-1, 1)
    noise = (later - persistence * earlier).std(axis=0)
    return persistence, noise


def _minnesota_dummies(persistence: Floats, noise: Floats, lags: int, tightness: float) -> tuple[Floats, Floats]:
    """One observation for each series and lag, of weight lag * noise / tightness. The constant has no prior."""
    size = persistence.size
    weight = np.kron(np.arange(1, lags + 1), noise) / tightness
    regressors = np.hstack([np.diag(weight), np.zeros((size * lags, 1))])
    at_first_lag = np.diag(persistence * weight[:size])
    at_longer_lags = np.zeros((size * (lags - 1), size))
    return regressors, np.vstack([at_first_lag, at_longer_lags])
