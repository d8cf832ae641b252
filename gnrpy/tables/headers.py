"""Splits a sheet into tables, classifying each row as data, header or remark (free text)."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import compress, count, filterfalse, pairwise
from operator import not_

from gnrpy.errors import coded
from gnrpy.tables.cells import NO_READING, Cell, Sheet, is_value, looks_numeric, rows_in_words
from gnrpy.tables.remarks import Statement, statements_in
from gnrpy.tables.table import Column, Table
from gnrpy.tables.titles import is_unit, key_of, names_and_units, unbracketed

#: Scores how surely a title, or the name in a remark, stands for a role: 0 if it does not.
Known = Callable[[str], int]
#: The layout is judged on about this many rows.
SAMPLE = 60
#: The search for a header stops after this many rows of numbers, or `SAMPLE` rows with labels.
FEW = 3
#: A header may be a comment, and may use another delimiter than the data.
_OTHER_DELIMITERS = (r"\t", r"\s*[,;]\s*", r"\s{2,}|\s*\t\s*", r"(?<=[)\]])\s+", r"\s+(?![(\[])")


@dataclass
class _Block:
    """The indices of one table's rows. `header` starts with the row of titles."""

    header: list[int] = field(default_factory=list)
    remarks: list[int] = field(default_factory=list)
    data: list[int] = field(default_factory=list)


def tables_in(sheet: Sheet, known: Known) -> list[Table]:
    """A sheet's tables. A new header starts one, as does a remark that changes a known value."""
    layout = _Layout(sheet, known)
    if not layout.numeric:
        return []
    *blocks, footer = layout.blocks()
    tables: list[Table] = []
    for block in blocks:
        if len(blocks) == 1:  # with several tables, a footer could belong to any
            block.remarks += footer.remarks
        table = layout.table(block)
        if tables:
            restated = {key_of(one.name) for one in table.statements}
            table.statements += [s for s in tables[-1].statements if key_of(s.name) not in restated]
            table.remarks += tables[0].remarks
        tables.append(table)
    if lost := [number for number in sheet.error_rows if number >= tables[0].numbers[0] - 1]:
        message = (
            f"In {sheet.origin}, there is only a spreadsheet's error in {rows_in_words(lost)}, "
            "which is left out."
        )
        tables[0].warnings.append(coded("spreadsheet_error", message))
    return tables


def _unnumbered_runs(cells: Sequence[Cell], start: int) -> list[range]:
    """The runs of cells that do not start like a number. Only these are examined one by one."""
    with suppress(TypeError):  # a workbook's cells are of several types
        if "+" <= min(cells[start:], default="+") <= max(cells[start:], default="+") < ":":  # type: ignore[type-var, operator]
            return []
    runs: list[range] = []
    for at in range(start + 1, len(cells)):
        if isinstance(cell := cells[at], str) and not "+" <= cell < ":":
            goes_on = runs and runs[-1].stop == at
            runs.append(range(runs.pop().start if goes_on else at, at + 1))
    return runs


class _Layout:
    def __init__(self, sheet: Sheet, known: Known) -> None:
        self.sheet, self.known = sheet, known
        rows: Sequence[int] = range(len(sheet.numbers))
        rows = list(filterfalse(sheet.comments.__contains__, rows)) if sheet.comments else rows
        sample = rows[:: len(rows) // SAMPLE + 1]
        shapes = {at: self._numeric_columns(at) for at in sample}
        counts = Counter(filter(None, shapes.values()))
        #: The columns that hold numbers in a usual row of data, and how many cells that row has.
        self.numeric = max(
            counts, key=lambda p: (len(p) > 1 and counts[p] > 1, counts[p], len(p)), default=()
        )
        widths = Counter(len(sheet.row(at)) for at in sample if shapes[at] == self.numeric)
        self.width = max(widths, key=widths.__getitem__, default=0)

    def _numeric_columns(self, at: int) -> tuple[int, ...]:
        cells = (column[at] for column in self.sheet.columns)
        return tuple(compress(count(), map(looks_numeric, cells)))

    def _is_full(self, at: int) -> bool:
        return all(looks_numeric(self.sheet.columns[index][at]) for index in self.numeric)

    def _states(self, at: int) -> bool:
        return any(map(self._is_known, statements_in(self.sheet.text(at))))

    def _is_known(self, one: Statement) -> bool:
        """Whether a statement names a role. A letter, as in "B = 2 T", needs its unit."""
        return bool(self.known(one.name) or self.known(f"{one.name} ({one.unit})"))

    def _is_data(self, at: int) -> bool:
        """Whether a row is data. A malformed row counts, so that it is reported, not skipped."""
        cells = [self.sheet.columns[index][at] for index in self.numeric]
        if at in self.sheet.comments or (not looks_numeric(cells[0]) and self._states(at)):
            return False
        spoilt = any(looks_numeric(cell) or NO_READING.fullmatch(str(cell)) for cell in cells)
        return spoilt or len(cells) == 1 or not any(cells)

    def cells(self, at: int) -> list[str]:
        """A possible header row, cut into as many cells as the data have if that is possible."""
        sheet, cells = self.sheet, self.sheet.row(at)
        text = sheet.comments.get(at, sheet.lines[at] if sheet.lines else "").rstrip(", ;\t")
        if len(cells) == self.width or not text or (self.width == 1 and cells):
            return cells
        spaced = at in sheet.comments or sheet.delimiter == " "
        for pattern in _OTHER_DELIMITERS if spaced else _OTHER_DELIMITERS[:-1]:
            for parts in (re.split(pattern, text), re.split(pattern, text.strip())):
                if len(parts) == self.width:
                    return [part.strip('" \t') for part in parts]
        return cells

    def _is_header(self, cells: list[str]) -> bool:
        """Whether a row could be a header. A name followed by a value is a setting instead."""
        filled = [cell for cell in cells if cell]
        values = list(map(is_value, filled))
        is_wide = len(filled) > 1 or len(cells) >= self.width
        return is_wide and not any(values[:2]) and 2 * sum(values) < len(filled)

    def _is_units(self, cells: list[str]) -> bool:
        units = [cell for cell in cells if is_unit(cell) or unbracketed(cell) != cell]
        others = [cell for cell in cells if cell.strip("-–#") and cell not in units]
        # Among labels, a lone letter is taken as another label, not as a unit.
        is_sure = not others or others[0] != cells[0] or any(len(unit) > 1 for unit in units)
        return bool(units) and is_sure and not any(is_value(x) or self.known(x) for x in others)

    def _titles_row(self, rows: Iterable[int]) -> int | None:
        """The row above the data with the most known titles, or the last of several equals."""
        best, most, passed = None, 1, 0.0
        for at in rows:
            if self._is_full(at):
                passed += FEW / SAMPLE if self.numeric[0] else 1  # a label may be a setting's name
                if best is not None or passed >= FEW:
                    break
            elif self._is_header(cells := self.cells(at)):
                if best is not None and self._is_units(cells):
                    continue
                if best in self.sheet.comments and at not in self.sheet.comments:
                    best, most = None, 1
                if (score := sum(map(self.known, cells))) >= most:
                    best, most = at, score
        return best

    def _unknown_titles_row(self) -> int | None:
        """The last row of text above the data, or the one before it if that holds units."""
        first = next(filter(self._is_full, count()))
        rows = [at for at in range(first) if self._is_header(self.cells(at))]
        rows = [at for at in rows if not all(map(NO_READING.fullmatch, self.cells(at)))]
        rows = [at for at in rows if at not in self.sheet.comments] or rows
        if len(rows) > 1 and self._is_units(self.cells(rows[-1])):
            rows.pop()
        return rows[-1] if rows and rows[-1] >= first - FEW else None

    def blocks(self) -> list[_Block]:
        """Divides the rows into blocks. The last has no data, and holds the footer."""
        column, end = self.sheet.columns[self.numeric[0]], len(self.sheet.numbers)
        top = self._titles_row(range(end))
        top = self._unknown_titles_row() if top is None else top
        start = 0 if top is None else top + 1
        first = next(filter(self._is_full, range(start, end)), end)
        gaps = [range(first), *_unnumbered_runs(column, first), range(end, end)]
        blocks = [_Block()]
        for gap, following in pairwise(gaps):
            is_last = gap.stop == end and gap.start > 0
            titles = top if not gap.start else None if is_last else self._later_titles(gap, blocks)
            self._sort_rows(gap, titles, blocks)
            blocks[-1].data += range(gap.stop, following.start)
        footer = _Block() if blocks[-1].data else blocks[-1]
        return [*(block for block in blocks if block.data), footer]

    def _later_titles(self, gap: range, blocks: list[_Block]) -> int | None:
        if len(self.numeric) == 1:
            return None
        before = [self.cells(at) for at in blocks[-1].header[:1]]
        return next((at for at in gap if self.cells(at) in before), self._titles_row(gap))

    def _sort_rows(self, gap: range, titles: int | None, blocks: list[_Block]) -> None:
        """Assigns each row between two runs of data to a header, the remarks or the data."""
        for at in gap:
            block = blocks[-1]
            is_above = at <= titles if titles is not None else not gap.start
            is_spoilt = self._is_data(at) and (
                not is_above or (not self.sheet.row(at)[0] and block.data)
            )
            if titles is None and not gap.start:
                is_spoilt = all(map(NO_READING.fullmatch, self.sheet.row(at) or [""]))
            if titles is not None and not (is_above or block.data) and self._is_subtitle(at):
                block.header.append(at)
            elif is_spoilt:
                block.data.append(at)
            else:
                if block.data and (is_above or self._states(at)):
                    blocks.append(block := _Block(header=block.header))
                if at == titles:
                    block.header = [at]
                else:
                    block.remarks.append(at)

    def _is_subtitle(self, at: int) -> bool:
        """Whether a row under the titles belongs to the header."""
        cells = self.cells(at)
        if self._is_units(cells) or len(self.numeric) == 1 or at in self.sheet.comments:
            return self._is_units(cells)
        if not "".join(cells).strip("-–"):  # dashes for no units
            return True
        return not self._is_data(at) and len(cells) > 1 and not is_value(cells[1])

    def table(self, block: _Block) -> Table:
        sheet, header = self.sheet, [self.cells(at) for at in block.header]
        table = Table.of(sheet, block.data, header[0] if header else [])
        for at in block.remarks:
            cells = self.cells(at) if sheet.delimiter != " " and block.header else []
            cells = self._each_named(cells, table)
            names = [key_of(one.name) for cell in cells for one in statements_in(cell)]
            if len(set(names)) < len(names):
                header.append(cells)  # it gives each column a value of its own
                continue
            is_over_titles = at + 1 in block.header[:1] and self._is_header(cells)
            is_units = is_over_titles and len(cells) > 1 and all(map(is_unit, cells))
            if is_units and max(map(len, cells)) > 1:  # lone letters may be labels
                for column, cell in zip(table.columns, cells, strict=False):
                    column.unit = unbracketed(cell)
                continue
            table.remarks.append(sheet.text(at))
            for column, cell in zip(table.columns, cells if is_over_titles else [], strict=False):
                column.group = cell
        # A title above a column without numbers is a note beside the table.
        beside = "\t".join(column.title for column in table.columns if column.is_empty)
        for cells in header[1:]:
            is_units = cells in header[: len(block.header)] and self._is_units(cells)
            for column, cell in zip(table.columns, cells, strict=False):
                if is_units and cell.strip("-–1#"):
                    column.unit = unbracketed(cell)
                elif stated := [one for one in statements_in(cell) if self._is_known(one)]:
                    column.statements += stated
                elif cell:
                    column.subtitles.append(cell)
        for column in table.columns:
            if not (column.title or column.is_empty):  # it may be merged over two rows
                column.title = next(filter(self.known, (column.group, *column.subtitles)), "")
            self._take_statement(column)
        stated = [one for line in (*table.remarks, beside) for one in statements_in(line)]
        table.statements = list(map(self._unambiguous, stated))
        amid = [at for at in block.remarks if at > block.data[0] and at not in sheet.comments]
        if amid:
            table.notes.append(f"Passed over: {rows_in_words([sheet.numbers[n] for n in amid])}.")
        if sheet.delimiter is not None:
            self._check_text(table, block, header[0] if header else [])
        return table

    def _each_named(self, cells: list[str], table: Table) -> list[str]:
        """Turns a row "Vds, 0.05, 0.1" over columns of one title into "Vds = 0.05", "Vds = 0.1"."""
        values, columns = cells[1:], table.columns[1:]
        is_alike = len({column.title for column in columns}) == 1 < len(values) == len(columns)
        if is_alike and self.known(cells[0]) and all(map(is_value, values)):
            return ["", *(f"{cells[0]} = {value}" for value in values)]
        return cells

    def _take_statement(self, column: Column) -> None:
        """Splits a title such as "Id (Vds = 50 mV)" into a title and a statement."""
        title = column.title
        for gap in re.finditer(r"^|[ _,;@(\[]+", title) if re.search("[:=]", title) else ():
            stated = statements_in(title[gap.end() :])
            if stated and self._is_known(stated[0]) and title.startswith(stated[0].name, gap.end()):
                column.title = re.sub(r" (at|for)$", "", title[: gap.start()]) or title
                column.statements += stated
                return

    def _unambiguous(self, one: Statement) -> Statement:
        """Keeps "10,20" a list where commas separate cells, though "0,05" stays a number."""
        is_list = self.sheet.delimiter == "," and not re.match("[-+]?0,", one.value)
        return one._replace(value=one.value.replace(",", ", ")) if is_list else one

    def _check_text(self, table: Table, block: _Block, titles: Sequence[str]) -> None:
        """Checks a text file for cells in the wrong column, and for a value taken as a title."""
        delimiter, width = self.sheet.delimiter, len(titles) or self.width
        cause = "the row has more cells than the header. With decimal commas, use semicolons."
        extra = table.columns[width:] if titles or delimiter == " " else []
        wrong = [map(looks_numeric, column.cells) for column in extra]
        if delimiter == " ":
            cause = (
                "spaces cut the row and the header into different numbers of cells. "
                "Separate the columns by commas, semicolons or tabs."
            )
            wrong = [map(bool, column.cells) for column in extra]
            wrong.append(map(not_, table.columns[width - 1].cells))
        for marks in wrong:
            table.misshapen |= dict.fromkeys(compress(table.numbers, marks), cause)
        title = table.columns[0].full_title
        if delimiter or self.known(title) or any(u for _, u in names_and_units(title)):
            return
        has_commas = any("," in str(cell) for cell in table.columns[0].cells)
        guesses = ["its commas are read as decimal marks"] if has_commas else []
        above = self.sheet.text(block.header[0] - 1) if titles and block.header[0] else ""
        if len(above.split()) == 1 or re.search(r"\d[.,]\d", title):
            row = self.sheet.numbers[block.header[0]]
            guesses.append(f'row {row}, "{title}", is taken for the header')
        remedy = "A header that names the quantity would settle it."
        table.warnings += [
            coded("unsure_layout", f"In {table.origin}, {guess}. {remedy}") for guess in guesses
        ]
