"""Where a roster's rows are not one person each: a `rate` that is pay, or a second sign-up."""

import re

from matcher.errors import quoted
from matcher.files.market.entries import Entries
from matcher.files.problems import listed, remark
from matcher.files.tabular.headers import bare

_OF_A_PERSON = re.compile(r"name|e ?mail|phone|mobile|currency|hour|pay|price|wage|salary|unit")


def remark_on_rates(workers: Entries) -> None:
    table = workers.table
    rated = (w for w in workers.entries if isinstance(w.get("rate"), int | float))
    most = max(rated, key=lambda worker: worker["rate"], default=None)
    if most is None or most["rate"] <= 1:
        return
    said = f"the row of {quoted(most['id'])} counts as {most['rate']:,g} people"
    headers = [table.heading("id"), *table.others()]
    is_roster = "id" in table.match.guessed or any(_OF_A_PERSON.search(bare(h)) for h in headers)
    if is_roster and "rate" not in table.mapped:
        how = table.choices.how("ignore", table.header.cells[table.columns["rate"]])
        remark(
            table.sheet.name, f"{said}, since rate says how many there are. If it is pay, {how}."
        )
    else:
        table.notes.append(f"A rate says how many there are, so {said}.")


def remark_on_repeats(workers: Entries) -> None:
    if not workers.repeated:
        return
    name, whose = workers.table.sheet.name, listed(list(dict.fromkeys(workers.repeated)), most=5)
    if workers.repeats:
        remark(name, f"of the rows of {whose}, only the {workers.repeats} is read.")
    else:
        option = (
            "pass --setting 'repeated workers=last', or "
            * workers.table.choices.reading.has_options
        )
        remark(
            name,
            f"for people who signed up again, such as {whose}, {option}add the row "
            "repeated workers,last to settings.",
        )
