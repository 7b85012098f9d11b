"""Sends Setup Requests as so many CPEs of version 11 do within one second, each once, and counts those accepted.

usage: many_setups.py SERVER KEY CPES     The CPEs' addresses are from 198.19.0.0/16, which must be local.
"""
import hmac
import ipaddress
import random
import select
import socket
import struct
import sys
import time

IP_PKTINFO = 8
SO_RCVBUFFORCE = 33
SETUP = struct.Struct("!HHBBHBBHHBBI32sBBH")
ACCEPTED = 1


def signed_setup(key: bytes, ident: int) -> bytes:
    head = (0xACE1, 11, 0, 1, ident, 1, 0, 0, 0, 1, 1, int(time.time()))
    digest = hmac.digest(key, SETUP.pack(*head, b"", 0, 0, 0), "sha256")
    return SETUP.pack(*head, digest, 0, 0, 0)


def main() -> None:
    server, key, count = sys.argv[1], sys.argv[2].encode(), int(sys.argv[3])
    cpes = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    cpes.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 16 << 20)
    draw = random.Random(1)
    start = time.monotonic()
    for index in range(count):
        source = (ipaddress.ip_address("198.19.0.1") + index).packed
        time.sleep(max(0, start + 0.9 * index / count - time.monotonic()))
        cpes.sendmsg([signed_setup(key, draw.randrange(1, 1 << 16))],
                     [(socket.IPPROTO_IP, IP_PKTINFO, struct.pack("i4s4s", 0, source, bytes(4)))], 0, (server, 25000))
    accepted = 0
    while select.select([cpes], [], [], 2)[0]:
        accepted += SETUP.unpack(cpes.recv(100))[6] == ACCEPTED
    print(accepted, "accepted")


main()
