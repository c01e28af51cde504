"""Training runs: their queue, their schedule, and the processes that execute them."""
