"""A small clean portfolio as CSV text, and ways to write it again with changes."""

import csv
import io

import openpyxl
import pandas as pd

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
