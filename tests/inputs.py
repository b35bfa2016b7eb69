"""A small clean portfolio as CSV text, and ways to write it again with changes."""

import csv
import io
import re

import openpyxl
import pandas as pd
import pytest

from mpsmop import InputError, read

CLEAN = {
    "settings": "setting,value\ninterest_rate,0.0005\nquality_weight,0.56\n",
    "projects": "project,due,penalty,bonus,horizon\nNorth,20,1500,10.5,40\nSouth,15,20,0,\n",
    "activities": (
        "project,activity,name,predecessors,revenue\n"
        "North,1,Dig,,12500.5\nNorth,2,Pour,1,2000\nNorth,3,Finish,1;2,300\nSouth,1,Survey,,1.234\n"
    ),
    "modes": (
        "project,activity,mode,duration,cost,quality,Crew,Steel\n"
        "North,1,1,5,1200,0.5,2,\nNorth,1,2,3,2500.25,0.875,4,\nNorth,2,1,4,100,0.9,1,7.5\n"
        "North,3,1,0,0,,,\nSouth,1,1,6,50,1,3,2\n"
    ),
    "resources": "project,resource,capacity\nNorth,Crew,4\nSouth,Crew,3\n",
    "materials": "material,holding_cost\nSteel,0.25\n",
    "offers": "material,supplier,order_cost,grade\nSteel,Acme,30,0.4\nSteel,Green,45,0.9\n",
    "prices": "material,supplier,above,unit_price\nSteel,Acme,0,10\nSteel,Acme,8,9.5\nSteel,Green,0,12\n",
    "lead_times": "material,supplier,project,lead_time\nSteel,Acme,,2\nSteel,Green,North,1\n",
}
CALENDAR = CLEAN["settings"] + "start_date,2027-03-05\nwork_days,Mon-Fri\n"
CONTRACT = {  # The tables that give it every contract rule.
    "settings": CALENDAR,
    "projects": (
        "project,due,penalty,bonus,horizon,start,payment_interval,payment_delay,retention\n"
        "North,20,1500,10.5,40,,5,,10%\nSouth,15,20,0,,2,,3,\n"
    ),
    "activities": (
        "project,activity,name,predecessors,revenue,earliest_start,latest_finish,wbs\n"
        "North,1,Dig,,12500.5,,,Civil\nNorth,2,Pour,1,2000,,20,\nNorth,3,Finish,1;2FF+2,300,,,\n"
        "South,1,Survey,,1.234,1,,\n"
    ),
    "modes": (
        "project,activity,mode,duration,cost,quality,Crew,Steel,Crane,Carbon\n"
        "North,1,1,5,1200,0.5,2,,,4\nNorth,1,2,3,2500.25,0.875,4,,1,9\nNorth,2,1,4,100,0.9,1,7.5,1,3\n"
        "North,3,1,0,0,,,,,\nSouth,1,1,6,50,1,3,2,1,5\n"
    ),
    "links": "project,activity,predecessor,predecessor_project,type,lag\nSouth,1,1,North,ss,-1\nNorth,3,2,,,\n",
    "shared_resources": "resource,capacity\nCrane,1\nCrew,5\n",
    "budgets": "project,item,limit\n,Carbon,30\nNorth,cost,5000\nSouth,steel,2\n",
    "holidays": "date\n2027-03-08\n",
}
# Every day is a period, from Friday 5 March. The crew works in periods 0, 3, 7, 10, 11 ..., the office in 0, 3, 4 ...
CALENDARS = {
    "settings": CLEAN["settings"] + "start_date,2027-03-05\nwork_days,Mon-Sun\n",
    "activities": (
        "project,activity,predecessors,revenue,latest_finish,wbs,calendar\n"
        "North,1,,12500.5,,Civil > Earth,crew\nNorth,2,1,2000,,Civil works,\n"
        "North,3,1,300,30,,crew\nSouth,1,,1,,Civil,\n"
    ),
    "links": "project,activity,predecessor,lag,calendar\nNorth,3,2,4,office\n",
    "calendars": "calendar,work_days\ncrew,Mon-Fri\noffice,Monday to Friday\n",
    "holidays": "date,until,calendar\n2027-03-09,2027-03-11,crew\n2027-12-24,2027-12-26,\n",
    "risks": (
        "risk,affects,project,wbs,activity,mode,material,supplier,low,likely,high,effect,chance,draw\n"
        "Rain,duration,,Civil,,,,,0.9,1,1.5,,,project\n"
        ",Cost,North,,1,2,,,95%,100%,120%,,,\n"
        "Strike,Lead time,,,,,Steel,Acme,-1,3,10,add,0.25,once\n"
    ),
}


def edited(**edits):
    """The clean texts, with `table=(old, new)` replacements, `table=text`, or `table=None` to leave one out."""
    texts = dict(CLEAN)
    for name, edit in edits.items():
        if isinstance(edit, tuple):
            assert edit[0] in texts[name]
        texts[name] = texts[name].replace(*edit) if isinstance(edit, tuple) else edit
    return {name: text for name, text in texts.items() if text is not None}


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def joined(rows, separator=",", **options):
    file = io.StringIO()
    csv.writer(file, delimiter=separator, **{"lineterminator": "\n", **options}).writerows(rows)
    return file.getvalue()


def frames(**edits):
    """The tables with the types that pandas infers."""
    return {name: pd.read_csv(io.StringIO(text)) for name, text in edited(**edits).items()}


def write_folder(folder, texts, encoding="utf-8"):
    folder.mkdir(exist_ok=True)
    for name, text in texts.items():
        (folder / f"{name}.csv").write_bytes(text.encode(encoding))
    return folder


def typed_book(texts):
    """A workbook as if the texts were typed into it: what looks like a number is stored as one."""
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    for name, text in texts.items():
        sheet = book.create_sheet(name)
        for row in rows_of(text):
            sheet.append([float(cell) if cell.replace(".", "", 1).isdigit() else cell or None for cell in row])
    return book


def saved(book, folder):
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def faults_of(source):
    with pytest.raises(InputError) as caught:
        read(source)
    return caught.value.faults


def says(message, expected):
    return re.search(".*".join(re.escape(part.strip()) for part in expected.split("...")), message)
