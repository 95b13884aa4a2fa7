"""Figures, each printed beside the limit that it must meet."""


class Checks:
    passed = failed = 0

    def that(self, claim: str, holds: bool) -> None:
        self.passed += bool(holds)
        self.failed += not holds
        print(f"  {'ok  ' if holds else 'FAIL'} {claim}", flush=True)

    def at_most(self, what: str, value: float, limit: float) -> None:
        self.that(f"{what}: {value:.3g} (limit {limit:g})", value <= limit)

    def note(self, text: str) -> None:
        print(f"       {text}", flush=True)
