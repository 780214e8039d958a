"""A plan as records of the plans topic: chunks, and then the manifest that makes them count."""

import hashlib
import zlib
from collections.abc import Mapping
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from matcher.errors import InputError, MatcherError, printable
from matcher.model.formats import check_format
from matcher.model.plan import Plan, decode_plan, encode_plan
from matcher.model.traits import Name

FORMAT = 1
CHUNK_BYTES = 512 * 1024
MAX_PLAN_BYTES = 2 * 2**30
MANIFEST = "manifest"

_CHUNK_HEADER = bytes([FORMAT])


class PlanError(MatcherError):
    """A published plan cannot be used."""


class Manifest(Struct, frozen=True, kw_only=True):
    """Enough of a plan to choose among plans without reading them."""

    format: int = FORMAT
    plan: Name
    market: Name
    origin: Name
    """The plan's own id, unless it is a replan."""
    round: Annotated[int, Meta(ge=0, le=2**62)]
    retired: bool
    chunks: Annotated[int, Meta(ge=1, le=2 * MAX_PLAN_BYTES // CHUNK_BYTES)]
    size: Annotated[int, Meta(ge=1, le=MAX_PLAN_BYTES)]
    sha256: str
    """Of the plan's JSON, which has `size` bytes."""

    @property
    def from_file(self) -> bool:
        return self.origin == self.plan


def record_key(plan_id: str, part: int | str) -> bytes:
    return f"{plan_id}/{part}".encode()


def plan_records(plan: Plan) -> list[tuple[bytes, bytes]]:
    """The keys and values to write, the manifest last."""
    document = encode_plan(plan)
    if len(document) > MAX_PLAN_BYTES:
        raise InputError(f"The plan has over {MAX_PLAN_BYTES:,} bytes. Split the market.")
    packed = zlib.compress(document, 1)
    chunks = [packed[at : at + CHUNK_BYTES] for at in range(0, len(packed), CHUNK_BYTES)]
    manifest = _manifest(plan, document, len(chunks))
    return [
        *((record_key(plan.id, at), _CHUNK_HEADER + chunk) for at, chunk in enumerate(chunks)),
        (record_key(plan.id, MANIFEST), msgspec.json.encode(manifest)),
    ]


def decode_manifest(value: bytes) -> Manifest:
    """Raises nothing but PlanError."""
    try:
        check_format(msgspec.json.decode, value, FORMAT, "It", PlanError)
        return msgspec.json.decode(value, type=Manifest)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise _damaged(f"its manifest: {printable(str(error))[:200]}") from None


def assemble(manifest: Manifest, chunks: Mapping[str, bytes]) -> Plan:
    """The plan, from its chunks by the last part of their keys. Raises nothing but PlanError."""
    pieces = []
    for at in range(manifest.chunks):
        chunk = chunks.get(str(at), b"")
        if not chunk.startswith(_CHUNK_HEADER):
            raise _damaged(f"chunk {at} is {'of another format' if chunk else 'missing'}")
        pieces.append(chunk[len(_CHUNK_HEADER) :])
    try:
        document = zlib.decompressobj().decompress(b"".join(pieces), manifest.size + 1)
    except zlib.error:
        raise _damaged("its chunks do not unpack") from None
    if hashlib.sha256(document).hexdigest() != manifest.sha256:
        raise _damaged("its checksum is wrong")
    try:
        plan = decode_plan(document)
    except InputError as error:
        raise PlanError(str(error)) from None
    if _manifest(plan, document, manifest.chunks) != manifest:
        raise _damaged("its manifest describes another plan")
    return plan


def _manifest(plan: Plan, document: bytes, chunks: int) -> Manifest:
    return Manifest(
        plan=plan.id,
        market=plan.market.name,
        origin=plan.origin,
        round=plan.round,
        retired=plan.retired,
        chunks=chunks,
        size=len(document),
        sha256=hashlib.sha256(document).hexdigest(),
    )


def _damaged(cause: str) -> PlanError:
    return PlanError(f"It is damaged ({cause}). Publish it again with `matcher plan`.")
