"""The record of findings that travels in the ``attrs`` of a series, of returns and of a result.

It is one text of JSON, since that is what netCDF, Parquet and a saved fit can all hold.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.findings import LEVELS, Finding
from bayes_logbekk.core.wording import period_label

RECORD = "findings"


def as_rows(findings: Iterable[Finding]) -> list[dict[str, Any]]:
    """The findings as plain values, for JSON."""
    rows = []
    for finding in findings:
        figures = {name: float(value) for name, value in finding.figures.items()}
        rows.append(asdict(finding) | {"figures": figures})
    return rows


def _from_row(row: Mapping[str, Any]) -> Finding:
    # A later version may have added fields.
    known = {field.name: row[field.name] for field in fields(Finding) if field.name in row}
    for name in ("assets", "books"):
        known[name] = tuple(known.get(name, ()))
    for name in ("figures", "ends"):
        known[name] = dict(known.get(name, {}))
    finding = Finding(**known)
    texts = [finding.topic, finding.message, finding.remedy, finding.start, finding.end]
    if not all(isinstance(text, str) for text in [*texts, *finding.assets, *finding.ends.values()]):
        raise TypeError("a value is not text")
    if finding.level not in LEVELS:
        raise ValueError("a level is not known")
    return finding


def from_rows(rows: Any) -> list[Finding]:
    """The reverse of `as_rows`."""
    try:
        return [_from_row(row) for row in rows]
    except (AttributeError, TypeError, ValueError) as error:
        raise DataError(f"The record of findings is damaged: {error}.") from None


def stored(attrs: Mapping[Any, Any]) -> list[Finding]:
    """The findings in ``attrs``. An attribute of that name that holds anything else is not ours."""
    try:
        return from_rows(json.loads(attrs[RECORD]))
    except (KeyError, TypeError, ValueError):
        return []


def as_attrs(findings: Iterable[Finding]) -> dict[str, str]:
    """The attribute that holds these findings. Clean data get none."""
    rows = as_rows(findings)
    if not rows:
        return {}
    return {RECORD: json.dumps(rows)}


def merged(*groups: Iterable[Finding]) -> list[Finding]:
    """The findings that are worth keeping with the data. A later group renews an earlier one's.

    A note with neither assets nor dates says only how one file was read, and is left behind.
    """
    kept: list[Finding] = []
    for group in groups:
        fresh: list[Finding] = []
        for each in group:
            lasting = each.level == "warning" or each.changed or each.assets or each.start
            if lasting and each not in fresh:
                fresh.append(each)
        renewed = {each.key for each in fresh}
        kept = [each for each in kept if each.key not in renewed] + fresh
    return kept


def after_update(
    held: Iterable[Finding], fresh: Iterable[Finding], periods: np.ndarray
) -> list[Finding]:
    """The record of a fit, after some ``periods`` have come with findings of their own.

    A new warning without dates is about those periods, and so fades with them.
    """
    kept, dated = list(held), []
    standing = {each.key for each in kept}
    for each in fresh:
        if each.level != "warning" or each.start or each.key in standing:
            dated.append(each)
            continue
        # A job that meets the same fault every day keeps one finding of it.
        kept = [old for old in kept if (old.topic, old.assets) != (each.topic, each.assets)]
        dated.append(replace(each, start=period_label(periods[0]), end=period_label(periods[-1])))
    return merged(kept, dated)


def with_changes(attrs: Mapping[Any, Any], findings: Iterable[Finding]) -> str:
    """The attribute ``changes``, followed by each new finding that altered the data."""
    changes = str(attrs.get("changes", ""))
    for finding in findings:
        if finding.changed and finding.text not in changes:
            changes = f"{changes} {finding.text}".strip()
    return changes


def renamed(findings: Iterable[Finding], names: Mapping[str, str]) -> list[Finding]:
    """The same findings, on assets that have these new names. Their messages keep the old ones."""
    result = []
    for each in findings:
        assets = tuple(names.get(asset, asset) for asset in each.assets)
        ends = {names.get(asset, asset): end for asset, end in each.ends.items()}
        result.append(replace(each, assets=assets, ends=ends))
    return result
