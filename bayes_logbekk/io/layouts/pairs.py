"""One row a period, with each column named for a pair of assets."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import listing
from bayes_logbekk.io.layouts.raw import mirror_blank_triangle
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import Column, Table
from bayes_logbekk.series.limits import check_size
from bayes_logbekk.series.names import find, unified
from bayes_logbekk.series.validate import Raw

_SEPARATORS = (",", "|", "_", ".", "-", "/", ":", ";", "__", "..", "~", "*", "&", "×", " x ", " ")
_WORD = r"(?:r?cov(?:ar(?:iance)?)?|r?var(?:iance)?|rc|rv|rk|sigma)"
_WRAPPED = re.compile(
    rf"(?:{_WORD}\s*)?[(\[](.+)[)\]]|{_WORD}\.(.+)\.|{_WORD}[_.: |-](.+)|(.+)[_.: |-]{_WORD}",
    re.I | re.S,
)
_FULL_WIDTH = str.maketrans("\uff08\uff09\uff0c", "(),")
_QUOTED = re.compile(r"""(['"])(.*)\1, ?(['"])(.*)\3""")
_OTHER_MEASURE = re.compile(
    r"r|ret\w*|log\w*|vol\w*|price|px|open|high|low|close|mean|mu|rq|bpv|[oc][oc]", re.I
)


@dataclass
class Pairs:
    """One way to read the names: the pair of each column that has one, by its position."""

    pairs: dict[int, tuple[str, str]]
    bodies: dict[int, str]
    separator: str

    @property
    def assets(self) -> list[str]:
        return list(dict.fromkeys(name for pair in self.pairs.values() for name in pair))


def _unwrapped(name: str) -> str | None:
    match = _WRAPPED.fullmatch(name)
    if not match:
        return None
    body = next(group for group in match.groups() if group).strip()
    return f"{quoted[2]},{quoted[4]}" if (quoted := _QUOTED.fullmatch(body)) else body


def _spellings(names: list[str]) -> Iterator[dict[int, str]]:
    """The names as they are, and without each kind of decoration such as ``cov(…)``."""
    plain = {i: name.translate(_FULL_WIDTH) for i, name in enumerate(names)}
    marked = {i: body for i, name in plain.items() if (body := _unwrapped(name))}
    yield marked
    yield plain
    if marked:
        yield plain | marked
    for pattern in (
        r"([^\W\d_]+[\W_]?)(.+?)[)\]]?",
        r"([^\W_]+[\W_])(.+)",
        r"(?=.*([\W_][^\W_]+)$)(.+)\1",
    ):
        matches = {i: m for i, name in plain.items() if (m := re.fullmatch(pattern, name))}
        for affix, count in Counter(m[1] for m in matches.values()).most_common(1):
            if count > 2:
                yield {i: m[2] for i, m in matches.items() if m[1] == affix}
    yield _by_digits(plain)
    yield _run_together(plain)


def _by_digits(names: dict[int, str]) -> dict[int, str]:
    """Names such as c11, c21, c22, or var1, var2, cov12."""
    found = {i: m for i, name in names.items() if (m := re.fullmatch(r"\D*([1-9])([1-9])?", name))}
    numbered = sum(name[-1:].isdigit() for name in names.values())
    if not len(found) == numbered > 2 or not any(match[2] for match in found.values()):
        return {}
    return {i: f"A{match[1]},A{match[2] or match[1]}" for i, match in found.items()}


def _run_together(names: dict[int, str]) -> dict[int, str]:
    """Names such as BACBAC, BACJPM, JPMJPM."""
    halves = {
        name[: len(name) // 2] for name in names.values() if name == name[: len(name) // 2] * 2
    }
    assets = {half for half in halves if half[:1].isalpha()}
    if len(assets) < 2:
        return {}
    return {
        i: f"{name[:at]},{name[at:]}"
        for i, name in names.items()
        for at in range(1, len(name))
        if name[:at] in assets and name[at:] in assets
    }


def _splits(body: str, separator: str) -> Iterator[tuple[str, str]]:
    at = body.find(separator, 1)
    while at > 0:
        yield body[:at].strip(), body[at + len(separator) :].strip()
        at = body.find(separator, at + 1)


def _readings(bodies: dict[int, str], separator: str) -> Iterator[Pairs]:
    splits = {i: list(_splits(body, separator)) for i, body in bodies.items()}
    if not all(map(str.isascii, bodies.values())):
        sides = [side for ways in splits.values() for way in ways for side in way]
        names = [*sides, *bodies.values()]
        same = dict(zip(names, unified(names), strict=True))
        splits = {i: [(same[a], same[b]) for a, b in ways] for i, ways in splits.items()}
        bodies = {i: same[body] for i, body in bodies.items()}
    doubled = {left for ways in splits.values() for left, right in ways if left == right}
    for known in (doubled, doubled | set(bodies.values())):
        pairs: dict[int, tuple[str, str]] = {}
        for i, ways in splits.items():
            ways = [(left, right) for left, right in ways if left in known and right in known]
            ways = [way for way in ways if way[0] == way[1]] or ways
            if ways:
                # A name that splits in two ways is left unread, and its pair reported as absent.
                pairs |= {i: ways[0]} if len(ways) == 1 else {}
        # A variance may stand under the bare name.
        bare = {name for pair in pairs.values() for name in pair} - doubled
        pairs |= {i: (body, body) for i, body in bodies.items() if body in bare}
        yield Pairs(dict(sorted(pairs.items())), bodies, separator)


def _merit(reading: Pairs) -> tuple[bool, int]:
    n, distinct = len(reading.assets), {frozenset(pair) for pair in reading.pairs.values()}
    # Returns under bare names can pass for the variances of further assets, but only in part.
    return n > 1 and len(distinct) == n * (n + 1) // 2, len(distinct)


def find_pairs(names: list[str]) -> Pairs | None:
    """The reading of these column names that accounts for the most pairs, if any does."""
    readings = [
        reading
        for bodies in _spellings(names)
        for text in ["\n".join(bodies.values())]
        for separator in _SEPARATORS
        if separator in text
        for reading in _readings(bodies, separator)
        if reading.pairs
    ]
    if not readings:
        return None
    most = max(_merit(reading)[1] for reading in readings)
    return max((r for r in readings if 2 * _merit(r)[1] > most), key=_merit)


def _check_no_asset_is_lost(reading: Pairs) -> None:
    """Refuse covariances with an asset that has no variance, unless they are plainly not that."""
    assets = set(reading.assets)
    partners: dict[str, dict[str, int]] = {}
    for i, body in reading.bodies.items():
        if i not in reading.pairs:
            for pair in _splits(body, reading.separator):
                for side in (0, 1):
                    if pair[side] in assets and pair[1 - side] not in assets:
                        partners.setdefault(pair[1 - side], {})[pair[side]] = side
    for name, sides in partners.items():
        alike = name.isupper() == all(map(str.isupper, assets)) or len(set(sides.values())) > 1
        if len(sides) == len(assets) and alike and not _OTHER_MEASURE.fullmatch(name):
            raise DataError(
                f"There are columns that pair {name} with every asset, but none for its variance. "
                "Add that column, remove the others, or choose the assets with assets= (--assets)."
            )


def from_pairs(table: Table, columns: list[Column], reading: Pairs, request: Request) -> Raw:
    """The matrices of a table whose ``columns`` are named as ``reading`` says."""
    assets = reading.assets
    if request.assets and None not in (chosen := find(request.assets, assets)):
        assets = [name for i, name in enumerate(assets) if i in chosen]
    else:
        _check_no_asset_is_lost(reading)
    check_size(len(table), len(assets))
    number = {name: i for i, name in enumerate(assets)}
    source = np.full((len(assets), len(assets)), -1)
    used: list[Column] = []
    for position, (left, right) in reading.pairs.items():
        if left in number and right in number:
            if source[number[left], number[right]] >= 0:
                raise DataError(
                    f"The pair {left}, {right} appears twice, the second time in column "
                    f"{columns[position].position + 1}."
                )
            source[number[left], number[right]] = len(used)
            used.append(columns[position])
    source = np.where(source < 0, source.T, source)
    if (source < 0).any():
        absent = [f"({assets[i]}, {assets[j]})" for i, j in np.argwhere(np.triu(source < 0))]
        raise DataError(f"The columns are named by pair, but none is named for {listing(absent)}.")
    others = [column.title for i, column in enumerate(columns) if i not in reading.pairs]
    request.leave_out(others, "not named for a pair of assets")
    values = np.take(table.matrix(used), source, axis=1)
    mirror_blank_triangle(values)
    return Raw(values, "pairs", assets=assets)
