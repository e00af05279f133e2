"""The models: arrays in, a `Result` out, no input or output."""
