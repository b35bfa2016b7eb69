"""Building Microsoft Project XML: its elements, its codes, and its notation for durations and money."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element, SubElement

NAMESPACE = "http://schemas.microsoft.com/project"

# The schema's codes.
LINK_TYPES = {"FF": 0, "FS": 1, "SF": 2, "SS": 3}
FIXED_DURATION = 1
START_NO_EARLIER_THAN = 4
IN_DAYS = 7
IN_ELAPSED_DAYS = 8

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def add(parent: Element, tag: str, **fields: object) -> Element:
    """Return a new child of `parent`, with these fields."""
    return fill(SubElement(parent, tag), **fields)


def fill(element: Element, **fields: object) -> Element:
    """Give an element a child for each field that is not None."""
    for tag, value in fields.items():
        if value is not None:
            SubElement(element, tag).text = _NOT_IN_XML.sub(" ", str(value))
    return element


def duration_text(hours: float) -> str:
    """Return hours as the schema writes them.

    >>> duration_text(50.5)
    'PT50H30M0S'
    """
    minutes, seconds = divmod(round(3600 * hours), 60)
    return f"PT{minutes // 60}H{minutes % 60}M{seconds}S"


def money_text(amount: float) -> str:
    """Return money as the schema writes it, in hundredths."""
    return f"{100 * amount:.2f}"
