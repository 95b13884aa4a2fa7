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


def of_stages(shelf: Shelf) -> list[str]:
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


def of_batch(studies: dict[str, Any]) -> list[str]:
    """Given each dam's summary, or what stopped it."""
    reused = [one["reused"] for one in studies.values() if not isinstance(one, str)]
    whole = reused.count([EVERYTHING])
    return [
        Text("{stage} (dams: {reused:,} of {count:,})", stage=words, reused=own, count=len(studies))
        for words, own in ((EVERYTHING, whole), (_STAGES[FLOOD], sum(map(bool, reused)) - whole))
        if own
    ]
