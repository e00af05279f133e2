r"""One message, in the spelling of whoever reads it: flags on the command line, and keywords in Python.

Messages are written with flags. A value that is a plain word is joined to its flag with `=`.

>>> as_keywords("--lgd is 2. Give --balance=scale, or --as NAME.")
'`lgd` is 2. Give `balance="scale"`, or `name=NAME`.'
>>> as_flags("--lgd is 2. Give --balance=scale, or --as NAME.")
'--lgd is 2. Give --balance scale, or --as NAME.'
"""

import re

# Flags whose keyword is not just the same words.
_KEYWORDS = {"as": "name", "with": "others", "with_snapshot": "with_snapshots", "from": "from_"}
_QUOTED = r"""(?<!\w)'[^'\n]*'|(?<!\w)"[^"\n]*\""""
_MENTION = re.compile(
    rf"""`[^`\n]*`|{_QUOTED}                            # a whole command, or the user's own text: left alone
    |(?<![\w./\\-])--(?P<flag>[a-z]+(?:-[a-z]+)*)(?![\w-])
     (?:=(?P<word>{_QUOTED}|\S*[^\s.,;:)]|[.,])
       |[ ](?P<literal>{_QUOTED}|[A-Z]+(?:=[A-Z]+)?\b|\d+(?:\.\d+)?(?![\w-])))?""",
    re.VERBOSE,
)


def as_keywords(message: str) -> str:
    """The message for a Python caller."""
    return _MENTION.sub(_keyword, message)


def as_flags(message: str) -> str:
    """The message for the command line."""
    return _MENTION.sub(lambda found: found[0].replace("=", " ", 1) if found["word"] else found[0], message)


def _keyword(found: re.Match[str]) -> str:
    if not found["flag"]:
        return found[0]
    name = found["flag"].replace("-", "_")
    name = _KEYWORDS.get(name, name)
    if word := found["word"]:
        return f"`{name}={word}`" if word[0] in "'\"" else f'`{name}="{word}"`'
    return f"`{name}={found['literal']}`" if found["literal"] else f"`{name}`"
