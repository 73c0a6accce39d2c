"""Workbooks as a spreadsheet program would save them."""

import io

import openpyxl


def workbook(sheets, merged=(), start="A1"):
    """The bytes of an xlsx file, from rows or from rows by sheet name."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in (sheets if isinstance(sheets, dict) else {"Data": sheets}).items():
        sheet = book.create_sheet(name)
        corner = sheet[start]
        for down, row in enumerate(rows):
            for across, value in enumerate(row):
                sheet.cell(corner.row + down, corner.column + across, value)
        for cells in merged:
            sheet.merge_cells(cells)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
