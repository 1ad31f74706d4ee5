"""What a row's other columns, the lines above a table or a message's fields say against a result."""

from labflow.phrases.catalogue import Catalogue

PHRASES: Catalogue = {
    "column.heading": "Column {heading:q}",
    "column.field": "{heading:q}",
    # `where` is one of the two above.
    "column.doubtful": "{where} says {value:q}.",
    "column.diluted": "{where} says {value:q}: the result may not allow for a dilution.",
    "column.specimen": "{where} says {value:q}: the protocol's limits may not fit this specimen.",
    "column.omitted": "{where} says {value:q}: the row was left out of the analysis.",
    "column.other_analyte": "{where} says {value:q}, but the result is for {analyte}.",
    "column.other_unit": "{where} says {value:q}, which is not the result's unit.",
    "column.disagrees": "{where} says {value:q}, which disagrees with what was measured.",
}
