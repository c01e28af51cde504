from tests.training.conftest import accepted

__all__ = ["accepted"]
