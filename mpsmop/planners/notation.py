"""Numbers, times and IDs, put in the one notation that MPXJ reads rightly.

MPXJ takes `2500,75` for no number or for 250075, and loses or refuses a time such as `08.00`. It also takes a resource
for the role that has the same ID, though Primavera numbers the two apart.
"""

from __future__ import annotations

import re

_NUMBER = re.compile(r"[-+−]?[\d.,' \xa0\u202f]*\d[.,]?([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # One mark, which may be a decimal one or not.
_XER_MOMENT = re.compile(r"(\d{4})-(\d\d?)-(\d\d?)(?: +(\d\d?)[:.](\d\d)(?:[:.]\d\d)?)?")
_XER_SHIFT = re.compile(r"\b([sf]\|\d\d?)\.(\d\d)\b")
_XML_NUMERIC_ENDINGS = (
    *("Cost", "Units", "Duration", "Lag", "PerTime", "Complete", "Rate", "Float", "Amount", "Delay", "Quantity"),
    *(r"PerUnit\d?", r"HoursPer\w+", "CostPerUse"),
)
_XML_NUMBER = re.compile(rf"(?<=>)([-+−]?\d[\d., \xa0\u202f]*)(?=</[\w:]*(?:{'|'.join(_XML_NUMERIC_ENDINGS)})>)")
_XML_MOMENT = re.compile(r"(>\d{4}-\d\d-\d\dT\d\d)\.(\d\d)\.(\d\d<)")
_XML_TIME = re.compile(r">(\d\d)[:.](\d\d)[:.](\d\d)(?:\.\d+)?(</[\w:]*(?:Time|Start|Finish)>)")
_XML_SPAN = re.compile(r">PT[\d.,HMS]+<")
_XML_ROLE = re.compile(r"<Role>(?:(?!<Role>).)*?</Role>", re.DOTALL)
_XML_OWN_ID = re.compile(r"(?<=>)\d+(?=</(?:Parent)?ObjectId>)")
_XML_ROLE_ID = re.compile(r"(?<=RoleObjectId>)\d+(?=</)")
FIRST_ROLE = 1_000_000_000


def plain_number(text: str, decimal_mark: str = "") -> str | None:
    """Return a number with a decimal point and no grouping, or None if the text is no number.

    The programs group no digits, so a lone mark is a decimal one, unless the file names the other as such.

    >>> [plain_number(text) for text in ("2500,75", "2.500,75", "1,234,567", "−3", "16d")]
    ['2500.75', '2500.75', '1234567', '-3', None]
    """
    if not _NUMBER.fullmatch(text):
        return None
    text = re.sub("[' \xa0\u202f]", "", text).replace("−", "-")
    marks = re.findall("[.,]", text)
    if not marks:
        return text
    is_grouping = marks.count(marks[-1]) > 1 or (decimal_mark == "." and marks == [","] and _GROUPED.fullmatch(text))
    if is_grouping:
        return re.sub("[.,]", "", text)
    whole, _, decimals = text.rpartition(marks[-1])
    return f"{re.sub('[.,]', '', whole)}.{decimals}"


def plain_xer_moment(text: str) -> str | None:
    """Return an XER's date as `2027-03-01 08:00`, or None if the text is no date."""
    match = _XER_MOMENT.fullmatch(text)
    return "{:0>4}-{:0>2}-{:0>2} {:0>2}:{:0>2}".format(*match.groups("0")) if match else None


def plain_xer_calendar(text: str) -> str:
    return _XER_SHIFT.sub(r"\1:\2", text)


def role_id(text: str) -> str:
    """Return an ID for a role that no resource has."""
    return str(FIRST_ROLE + int(text)) if text.isdecimal() and len(text) < 10 else text


def plain_xml(text: str) -> str:
    """Return a plan in XML with its numbers, durations, times and roles in the plain notation."""
    text = _XML_ROLE.sub(lambda role: _XML_OWN_ID.sub(lambda match: role_id(match[0]), role[0]), text)
    text = _XML_ROLE_ID.sub(lambda match: role_id(match[0]), text)
    text = _XML_NUMBER.sub(lambda match: plain_number(match[0]) or match[0], text)
    text = _XML_SPAN.sub(lambda match: match[0].replace(",", "."), text)
    text = _XML_MOMENT.sub(r"\1:\2:\3", text)
    return _XML_TIME.sub(r">\1:\2:\3\4", text)
