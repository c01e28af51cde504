"""What all routes share: request types, limits, problem documents and the middleware."""
