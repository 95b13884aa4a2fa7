"""Earlier records hold their warnings as finished English alone."""

import re
from functools import cache

from geodam.translation import PLACEHOLDER, Text, language, made, messages

_TELLING_LETTERS, _LONGEST = 12, 2000


def recognised(warning: str) -> str:
    """As a Text, if the catalogue has its wording. Otherwise it stays English."""
    if isinstance(warning, Text) or language() == "en" or len(warning) > _LONGEST:
        return warning
    for template, pattern in _patterns(language()):
        if all(words in warning for words in PLACEHOLDER.split(template)[::3]) and (
            found := re.fullmatch(pattern, warning)
        ):
            names = [name for name, _ in PLACEHOLDER.findall(template)]
            return made(template, dict(zip(names, map(_value, found.groups()), strict=True)))
    return warning


def _value(value: str) -> str:
    if found := re.fullmatch(r"([\d,]+) ([a-z ]+?)s?", value):
        forms = f"{{count:,}} {found[2]}s", int(found[1].replace(",", "") or 0)
        if (text := made(forms[0][:-1], {"count": found[1]}, forms)) == value:
            return text
    return Text(value) if " " in value else value  # a lone word is the user's own


@cache
def _patterns(chosen: str) -> list[tuple[str, str]]:
    """The most telling first."""
    words = {template: PLACEHOLDER.split(template)[::3] for template in messages(chosen)}
    letters = {template: sum(map(len, parts)) for template, parts in words.items()}
    return [
        (template, "(.+?)".join(map(re.escape, words[template])))
        for template in sorted(words, key=lambda template: -letters[template])
        if letters[template] >= _TELLING_LETTERS
    ]
