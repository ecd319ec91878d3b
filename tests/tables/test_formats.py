"""SDF, FASTA, ods and xls files, and the corners of xlsx."""

import io
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
from rdkit import Chem

from botorch_bax.tables import read_table
from botorch_bax.tables.files.number_formats import shows_percent


def write_ods(path, sheets):
    spaces = "".join(
        f' xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
        for n in ("office", "table", "text")
    )
    body = "".join(
        f'<table:table table:name="{n}">{rows}</table:table>' for n, rows in sheets.items()
    )
    content = f"<office:body><office:spreadsheet>{body}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml", f"<office:document-content{spaces}>{content}</office:document-content>"
        )
    return path


def cell(value, kind="float", more=""):
    if kind == "string":
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
    return f'<table:table-cell office:value-type="{kind}" office:value="{value}" {more}/>'


def row(*cells, more=""):
    return f"<table:table-row {more}>{''.join(cells)}</table:table-row>"


def test_an_ods_sheet_means_what_it_shows(tmp_path):
    rows = row("<table:table-cell/>") + row(cell("heat", "string"), cell("y", "string"))
    rows += row(cell(40, more='table:number-rows-spanned="2"'), cell(0.58, "percentage"))
    rows += row("<table:covered-table-cell/>", cell(0.07, "percentage"))
    rows += row("<table:table-cell/>", more='table:number-rows-repeated="1048000"')
    path = write_ods(tmp_path / "a.ods", {"notes": row(cell("hello", "string")), "runs": rows})
    table = read_table(path, expect=["y"])
    assert (table.index.tolist(), table.to_numpy().tolist()) == ([3, 4], [[40, 58], [40, 7]])


def test_a_small_ods_file_that_would_expand_beyond_the_limits_is_refused(tmp_path):
    wide = cell(1, more='table:number-columns-repeated="1000"')
    path = write_ods(
        tmp_path / "a.ods", {"s": row(wide, more='table:number-rows-repeated="900000"')}
    )
    with pytest.raises(ValueError, match="above the limit"):
        read_table(path)


def test_an_xls_sheet_is_found_and_its_merged_cells_filled(tmp_path):
    path = Path(__file__).with_name("runs.xls")
    table = read_table(path, expect=["yield"])
    assert table.index.tolist() == [3, 4, 5]
    assert table.to_numpy().tolist() == [[40, "THF", 29.5], [40, "\u00e9ther", ""], [60, "THF", 41]]
    (tmp_path / "cut.xls").write_bytes(path.read_bytes()[:900])
    with pytest.raises(ValueError, match="damaged or a protected workbook"):
        read_table(tmp_path / "cut.xls")


def test_an_sd_file_keeps_its_stereochemistry_and_the_result_of_a_faulty_record(tmp_path):
    texts, stream = ["C[C@H](N)C(=O)O", "C/C=C/Cl", "CCO"], io.StringIO()
    with Chem.SDWriter(stream) as writer:
        for number, molecule in enumerate(map(Chem.MolFromSmiles, texts)):
            molecule.SetProp("_Name", f"cpd {number}")
            if number:
                molecule.SetProp("IC50 (nM)", f">{number}")
            writer.write(molecule)
    content = stream.getvalue() + "bad\n\n\nno table\nM  END\n> <IC50 (nM)>\n7\n\n$$$$\n"
    (tmp_path / "library.txt").write_bytes(content.replace("\n", "\r\n").encode())
    table = read_table(tmp_path / "library.txt")
    assert table.smiles.tolist() == [*map(Chem.CanonSmiles, texts), ""]
    assert table["IC50 (nM)"].to_dict() == {1: "", 2: ">1", 3: ">2", 4: "7"}
    assert table.name[2] == "cpd 1"


def test_a_fasta_file_has_its_values_in_the_headers(tmp_path):
    content = ">v1 wild type\nMKT\nAYI*\n\n>v2|activity=0.5|Tm=61\nMKSAYI\n"
    content += ">v3 Tm=58; activity=<0.1\nMKA\n"
    (tmp_path / "variants.fa").write_text(content)
    table = read_table(tmp_path / "variants.fa")
    assert table.to_dict("list") == {
        "id": ["v1", "v2", "v3"],
        "sequence": ["MKTAYI", "MKSAYI", "MKA"],
        "description": ["wild type", "", ""],
        "activity": ["", "0.5", "<0.1"],
        "Tm": ["", "61", "58"],
    }


@pytest.mark.parametrize(
    ("form", "percents"),
    [
        ("0%", [-5, 0, 0.5, 5]),
        ('0"%"', []),
        ("0%;-0.0", [0, 0.5, 5]),
        ("0.0;-0.0;0%", [0]),
        ("[<1]0.0%;0.0", [-5, 0, 0.5]),
        ('[Red][>=1]0" a;b";[<0]0;0%;@', [0, 0.5]),
    ],
)
def test_only_the_section_of_a_format_that_applies_makes_a_percentage(form, percents):
    assert [value for value in (-5, 0, 0.5, 5) if shows_percent(form, value)] == percents


def test_a_formula_without_a_result_is_refused_whatever_prefix_its_sheet_has(tmp_path):
    book, plain = openpyxl.Workbook(), io.BytesIO()
    for cells in [("x", "y"), (1, 2.0), (2, "=B2*2")]:
        book.active.append(cells)
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as target:
        for name in source.namelist():
            xml = source.read(name)
            if "worksheets" in name:
                xml = re.sub(rb"(</?)(\w)", rb"\1s:\2", xml).replace(b"xmlns=", b"xmlns:s=")
            target.writestr(name, xml)
    with pytest.raises(ValueError, match="Row 3, column:B is a formula with no saved result"):
        read_table(tmp_path / "a.xlsx")
