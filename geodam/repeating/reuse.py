"""What a run says that it did not compute again."""

from typing import Any

from geodam.stages import FLOOD, RECOVERIES, RUNS, Shelf
from geodam.translation import Text

EVERYTHING = Text("all the results")
_STAGES = {
    FLOOD: Text("the routing of the flood"),
    RUNS: Text("the Monte Carlo runs"),
    RECOVERIES: Text("the recoveries"),
}


def told(shelf: Shelf, studies: dict[str, Any] | None, *, is_recalled: bool) -> list[str]:
    """A batch has `studies`: each dam's summary, or what stopped it."""
    if studies is None:
        return [EVERYTHING] if is_recalled else _of_stages(shelf)
    reused: list[list[str]] = [
        [] if isinstance(one, str) else one["reused"] for one in studies.values()
    ]
    if (whole := reused.count([EVERYTHING])) == len(reused) and is_recalled:
        return [EVERYTHING]
    return [
        Text("{stage} (dams: {reused:,} of {count:,})", stage=words, reused=own, count=len(reused))
        for words, own in ((EVERYTHING, whole), (_STAGES[FLOOD], sum(map(bool, reused)) - whole))
        if own
    ]


def _of_stages(shelf: Shelf) -> list[str]:
    return [
        Text(
            "{stage} ({reused:,} of {count:,})",
            stage=words,
            reused=reused,
            count=reused + shelf.computed[stage],
        )
        if shelf.computed[stage]
        else words
        for stage, words in _STAGES.items()
        if (reused := shelf.reused[stage])
    ]
