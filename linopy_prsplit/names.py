"""linopy's names, such as 'demand[3]', for the rows and columns in prsplit's messages."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import prsplit
from _prsplit_plugins.names import with_names


def name_of(container: Any, label: int) -> str:
    name, coordinates = container.get_label_position(int(label))
    return f"{name}[{', '.join(map(str, coordinates.values()))}]" if coordinates else name


def named(message: str, model: Any) -> str:
    return with_names(
        message,
        row=lambda i: name_of(model.constraints, model.constraints.label_index.clabels[i]),
        column=lambda j: name_of(model.variables, model.variables.label_index.vlabels[j]),
    )


@contextmanager
def naming_errors(model: Any) -> Iterator[None]:
    try:
        yield
    except prsplit.Error as error:
        # Without names, an entry of a vector is given by its place alone.
        text = re.sub(r"^(c|lower|upper)\[(\d+)\](?= is)", r"\g<0> (column \2)", str(error))
        text = re.sub(r"^row_\w+\[(\d+)\](?= is)", r"\g<0> (row \1)", text)
        error.args = (named(text, model),)
        raise
