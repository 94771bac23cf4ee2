"""Programs on python-ndn. Each prints a line for what happens to it."""

import asyncio
import hashlib
import os
import sys

from Cryptodome.PublicKey import ECC
from ndn.appv2 import NDNApp, pass_all
from ndn.encoding import Name
from ndn.security import DigestSha256Signer, Sha256WithEcdsaSigner
from ndn.security.validator.known_key_validator import verify_ecdsa
from ndn.types import InterestNack, InterestTimeout, ValidResult

# Both ends derive the same key.
KEY = ECC.construct(curve="P-256", d=int.from_bytes(hashlib.sha256(b"test key").digest()[:30], "big"))
SIGNER = Sha256WithEcdsaSigner("/key", KEY.export_key(format="DER"))

app = NDNApp()


async def is_signed(_name, signature, _context):
    return ValidResult.PASS if verify_ecdsa(KEY.public_key(), signature) else ValidResult.FAIL


async def produce(prefix):
    """Answer each name with itself, and with the parameters of its Interest."""

    def answer(name, parameters, reply, _context):
        print(Name.to_str(name), flush=True)
        reply(app.make_data(name, Name.to_str(name).encode() + bytes(parameters or b""), SIGNER))

    app.attach_handler(prefix, answer, is_signed)
    assert await app.register(prefix)
    print("ready", flush=True)
    await asyncio.Event().wait()


async def consume(file):
    """Ask for the names in a file, one after the other."""
    with open(file) as names:
        for name in names.read().split():
            _, content, _ = await ask(name)
            assert bytes(content) == name.encode()


async def call(name):
    """Send a signed Interest."""
    _, content, _ = await ask(name, app_param=b" with parameters", signer=SIGNER)
    print(bytes(content).decode())


async def ask(name, **options):
    for _ in range(1000):
        try:
            return await app.express(name, is_signed, lifetime=200_000, **options)
        except InterestNack:
            await asyncio.sleep(0.1)
    raise TimeoutError(name)


async def chat(group, others):
    """Say the node's name to a group until stopped, and print who is heard once that many are."""
    heard, own = set(), os.environ["CACHENET_NODE"]

    def hear(_name, parameters, _reply, _context):
        if (speaker := bytes(parameters).decode()) not in heard:
            heard.add(speaker)
            if len(heard) == int(others):
                print(*sorted(heard), flush=True)

    app.attach_handler(group, hear, pass_all)
    assert await app.register(group)
    while True:
        try:
            await app.express(
                group, pass_all, own.encode(), DigestSha256Signer(for_interest=True), lifetime=200
            )
        except InterestTimeout:
            continue


async def main():
    try:
        await globals()[sys.argv[1]](*sys.argv[2:])
    finally:
        app.shutdown()


app.run_forever(main())
