"""Repeated calls that score ten episodes inside `connect()`. The limit is half a second."""

import time

import sewer_ray


def main() -> None:
    seconds = []
    with sewer_ray.connect():
        for seed in range(5):
            began = time.perf_counter()
            sewer_ray.evaluate(["cbm"], "weibull", episodes=10, seed=seed)
            seconds.append(time.perf_counter() - began)
    first, second, *later = seconds
    print(f"The first call takes {first:.2f} s, and the second {second:.2f} s.")
    print(f"That is {first / second:.0f}× as fast. The slowest later one takes {max(later):.2f} s.")


if __name__ == "__main__":
    main()
