"""A link that compresses: packets routed into a tun device come back out of it at a rate in deflated bits.

Usage: deflating_link.py DEVICE BITS_PER_SECOND
"""
import collections
import os
import select
import sys
import time
import zlib

from slow_lane import open_tun

BUFFER_SECONDS = 0.05


def relay(tun: int, rate: float) -> None:
    queue: collections.deque[tuple[float, bytes]] = collections.deque()
    free = 0.0
    while True:
        wait = max(queue[0][0] - time.monotonic(), 0) if queue else None
        if select.select([tun], [], [], wait)[0]:
            packet = os.read(tun, 2048)
            now = time.monotonic()
            if free < now + BUFFER_SECONDS:
                free = max(free, now) + 8 * min(len(zlib.compress(packet, 1)), len(packet)) / rate
                queue.append((free, packet))
        while queue and queue[0][0] <= time.monotonic():
            os.write(tun, queue.popleft()[1])


def main() -> None:
    tun = open_tun(sys.argv[1])
    print("ready", flush=True)
    relay(tun, float(sys.argv[2]))


if __name__ == "__main__":
    main()
