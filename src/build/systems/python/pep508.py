"""Reads requirements, such as `tomli >= 1.1; python_version < "3.11"`, and finds what meets them.

The library `packaging` does this too, but a base may have nothing except Python itself.
"""

import ast
import operator
import os
import platform
import re
import sys
from collections import namedtuple
from importlib import metadata

Requirement = namedtuple("Requirement", "name extras specifiers marker")

REQUIREMENT = re.compile(r"\s*([\w.-]+)\s*(?:\[(.*?)\])?\s*(?:@\s*\S+|\(?([^;()]*)\)?)\s*(?:;(.*))?", re.S)
SPECIFIER = re.compile(r"(===|[~=!<>]=|[<>])\s*([^\s,]+)")
VERSION = re.compile(
    r"v?(?:(\d+)!)?(\d+(?:\.\d+)*)"
    r"(?:[-_.]?(a|b|rc|c|pre)(?:lpha|eta|view)?[-_.]?(\d*))?"
    r"(?:-(\d+)|[-_.]?(?:post|rev|r)[-_.]?(\d*))?"
    r"(?:[-_.]?dev[-_.]?(\d*))?(?:\+.*)?"
)
COMPARISON = re.compile(
    r"""("[^"]*"|'[^']*'|[\w.]+)\s*(===|[~=!<>]=|[<>]|\bnot\s+in\b|\bin\b)\s*("[^"]*"|'[^']*'|[\w.]+)"""
)
OPERATORS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
LAST = float("inf")

Version = namedtuple("Version", "epoch release pre post dev")


def normalised(name):
    return re.sub(r"[-_.]+", "-", name.strip()).lower()


def parse(text):
    found = REQUIREMENT.fullmatch(text)
    if not found:
        raise ValueError(f"{text!r} is not a requirement")
    name, extras, specifiers, marker = found.groups("")
    return Requirement(normalised(name), re.findall(r"[\w.-]+", extras), SPECIFIER.findall(specifiers), marker)


def version_of(text):
    """A tuple that sorts as PEP 440 says, or None if the text is not a version."""
    found = VERSION.fullmatch(text.strip().lower())
    if not found:
        return None
    epoch, release, stage, pre, short_post, post, dev = found.groups()
    post = short_post or post
    if stage:
        pre = ({"a": 0, "b": 1}.get(stage, 2), int(pre or 0))
    else:
        pre = (-1, 0) if post is None and dev is not None else (LAST, 0)
    numbers = [int(number) for number in release.split(".")]
    numbers += [0] * (8 - len(numbers))
    post = -1 if post is None else int(post or 0)
    return Version(int(epoch or 0), numbers, pre, post, LAST if dev is None else int(dev or 0))


def matches(text, relation, bound):
    """Whether `text` stands in the relation to `bound`: as versions if both are, else as strings."""
    have, want = version_of(text), version_of(re.sub(r"\.\*$", "", bound))
    if relation == "===" or not have or not want:
        return OPERATORS.get(relation, operator.eq)(text, bound)
    length = VERSION.match(bound.lower()).group(2).count(".") + 1

    def shares(count):
        return have.epoch == want.epoch and have.release[:count] == want.release[:count]

    if relation == "~=":
        return have >= want and shares(length - 1)
    if bound.endswith(".*") and relation in ("==", "!="):
        return shares(length) == (relation == "==")

    def is_early(version):
        return version.pre[0] != LAST or version.dev != LAST

    # `< 2` leaves out 2rc1, and `> 2` leaves out 2.post1.
    if relation == "<" and shares(None) and is_early(have) and not is_early(want):
        return False
    if relation == ">" and shares(None) and have.post >= 0 and want.post < 0:
        return False
    return OPERATORS[relation](have, want)


def applies(marker, extra=""):
    values = {
        "extra": normalised(extra),
        "implementation_name": sys.implementation.name,
        "implementation_version": "%d.%d.%d" % sys.implementation.version[:3],
        "os_name": os.name,
        "platform_machine": os.environ.get("CHOST", platform.machine()).split("-")[0],
        "platform_python_implementation": platform.python_implementation(),
        "platform_release": platform.release(),
        "platform_system": platform.system(),
        "platform_version": platform.version(),
        "python_full_version": platform.python_version(),
        "python_version": "%d.%d" % sys.version_info[:2],
        "sys_platform": sys.platform,
    }

    def compare(found):
        left, relation, right = found.groups()
        sides = [side[1:-1] if side[0] in "'\"" else values[side.replace(".", "_")] for side in (left, right)]
        if "extra" in (left, right):
            sides = [normalised(side) for side in sides]
        if relation.endswith("in"):
            return f" {(sides[0] in sides[1]) == (relation == 'in')} "
        return f" {matches(sides[0], relation, sides[1])} "

    def value_of(node):
        if isinstance(node, ast.BoolOp):
            return (all if isinstance(node.op, ast.And) else any)(map(value_of, node.values))
        return ast.literal_eval(node)

    return not marker.strip() or value_of(ast.parse(COMPARISON.sub(compare, marker).strip(), mode="eval").body)


Lookup = namedtuple("Lookup", "name text found is_met")


def look_up(texts, extra="", seen=None):
    """A Lookup for each requirement that applies, and for what its extras require. `found` may be None."""
    seen = set() if seen is None else seen
    for text in texts:
        name, extras, specifiers, marker = parse(text)
        if not applies(marker, extra):
            continue
        found = next((each for each in metadata.distributions() if normalised(each.metadata["Name"] or "") == name), None)
        is_met = found is not None and all(matches(found.version, *each) for each in specifiers)
        yield Lookup(name, text.split(";")[0].strip(), found, is_met)
        for each in extras if found else []:
            if (name, each) not in seen:
                seen.add((name, each))
                yield from look_up(found.requires or [], each, seen)
