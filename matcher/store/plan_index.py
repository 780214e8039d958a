"""What the plans topic holds, and which plan each market should be under."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from matcher.errors import quoted
from matcher.model.plan import Plan
from matcher.store.plan_records import (
    MANIFEST,
    Manifest,
    PlanError,
    assemble,
    decode_manifest,
    record_key,
)

HALF_WRITTEN_SECONDS = 30
ABANDONED_SECONDS = 3600


@dataclass
class _Entry:
    chunks: dict[str, bytes] = field(default_factory=dict)
    manifest: Manifest | None = None
    unusable: bool = False


class PlanIndex:
    """Plans stay packed until they are asked for. `report` hears once of each unusable one."""

    def __init__(self, report: Callable[[str], None]) -> None:
        self._report = report
        self._entries: dict[str, _Entry] = {}
        self._markets: dict[str, dict[str, Manifest]] = {}
        self._unfinished: dict[str, float] = {}
        self._reported: set[str] = set()

    def add(self, key: bytes | None, value: bytes | None, timestamp: float) -> str | None:
        """Take the topic's next record. Returns the market that it gives a new plan, if any."""
        plan_id, _, part = (key or b"").decode(errors="replace").partition("/")
        if value is None:
            self._remove(plan_id, part)
            return None
        entry = self._entries.setdefault(plan_id, _Entry())
        if part != MANIFEST:
            entry.chunks[part] = value
            if entry.manifest is None and not entry.unusable:
                self._unfinished[plan_id] = timestamp
            return None
        self._unlist(entry)
        self._unfinished.pop(plan_id, None)
        try:
            manifest = decode_manifest(value)
            if manifest.plan != plan_id:
                raise PlanError("Its manifest is under the wrong key. Publish it again.")
        except PlanError as error:
            self._reject(plan_id, entry, str(error))
            return None
        entry.manifest, entry.unusable = manifest, False
        self._markets.setdefault(manifest.market, {})[plan_id] = manifest
        return manifest.market

    @property
    def markets(self) -> list[str]:
        return list(self._markets)

    def manifests(self, market: str) -> list[Manifest]:
        """Oldest first, with those whose plans turned out unusable."""
        return list(self._markets.get(market, {}).values())

    def wanted(self, market: str, origin: str | None) -> Manifest | None:
        """The plan for a market whose state has this origin. It may be the one in use."""
        usable = [m for m in self.manifests(market)[::-1] if not self._entries[m.plan].unusable]
        newest = next((manifest for manifest in usable if manifest.from_file), None)
        if newest is not None and newest.plan != origin:
            return newest
        return next((manifest for manifest in usable if manifest.origin == origin), None)

    async def load(self, plan_id: str) -> Plan | None:
        """Unpack a plan off the event loop. None if it is gone or unusable."""
        entry = self._entries.get(plan_id)
        if entry is None or entry.manifest is None or entry.unusable:
            return None
        try:
            return await asyncio.to_thread(assemble, entry.manifest, dict(entry.chunks))
        except PlanError as error:
            self._reject(plan_id, entry, str(error))
            return None

    def next_round(self, market: str, new_round: bool) -> int:
        """The round of a plan from a file that is published now."""
        files = [manifest for manifest in self.manifests(market) if manifest.from_file]
        if not files:
            return int(new_round)
        return files[-1].round + (new_round or files[-1].retired)

    def superseded(self, market: str, adopted: str) -> list[bytes]:
        """The keys that nothing needs once the stored state is under `adopted`, manifests first."""
        if (manifest := self._markets.get(market, {}).get(adopted)) is None:
            return []
        ids = list(self._markets[market])
        old = [plan_id for plan_id in ids[: ids.index(adopted)] if plan_id != manifest.origin]
        return [record_key(plan_id, MANIFEST) for plan_id in old] + self._chunk_keys(old)

    def abandoned(self) -> list[bytes]:
        """The keys of chunks whose publisher died long ago."""
        return self._chunk_keys(self._unfinished_for(ABANDONED_SECONDS))

    def report_half_written(self) -> None:
        """Call only when caught up: until then a manifest may be further on."""
        for plan_id in self._unfinished_for(HALF_WRITTEN_SECONDS):
            self._tell(plan_id, "It has no manifest, so it is half written. Publish it again.")

    def _unfinished_for(self, seconds: float) -> list[str]:
        return [plan_id for plan_id, at in self._unfinished.items() if time.time() - at > seconds]

    def _chunk_keys(self, ids: list[str]) -> list[bytes]:
        return [record_key(plan, part) for plan in ids for part in self._entries[plan].chunks]

    def _remove(self, plan_id: str, part: str) -> None:
        if (entry := self._entries.get(plan_id)) is None:
            return
        if part == MANIFEST:
            self._unlist(entry)
            self._unfinished[plan_id] = time.time()
            self._reported.add(plan_id)  # its chunks are left over, and not half written
        entry.chunks.pop(part, None)
        if entry.manifest is None and not entry.chunks:
            del self._entries[plan_id]
            self._unfinished.pop(plan_id, None)
            self._reported.discard(plan_id)

    def _unlist(self, entry: _Entry) -> None:
        if manifest := entry.manifest:
            entry.manifest = None
            del self._markets[manifest.market][manifest.plan]
            if not self._markets[manifest.market]:
                del self._markets[manifest.market]

    def _reject(self, plan_id: str, entry: _Entry, cause: str) -> None:
        entry.unusable = True
        self._tell(plan_id, cause)

    def _tell(self, plan_id: str, cause: str) -> None:
        if plan_id not in self._reported:
            self._reported.add(plan_id)
            entry = self._entries.get(plan_id)
            of = f" of {quoted(entry.manifest.market)}" if entry and entry.manifest else ""
            self._report(f"The plan {quoted(plan_id)}{of} is not used. {cause}")
