"""The order of a full verification. Each stage relies on the one before it."""

from labflow.store.reader import Reader
from labflow.workflow.audit.links import Chain, Damage
from labflow.workflow.audit.results import check_results
from labflow.workflow.audit.rows import check_rows, check_triggers, walk_log
from labflow.workflow.audit.rules import rule_numbered
from labflow.workflow.audit.stored import fetched, stored_head
from labflow.workflow.audit.tally import Tally
from labflow.workflow.audit.verify import Verification
from labflow.workflow.desk import Progress


def check_database(reader: Reader, chain: Chain, progress: Progress | None) -> Verification:
    connection, tally, tell = reader.connection, Tally(), progress or (lambda done, total: None)
    versions: set[int] = set()
    rows = checked = 0
    try:
        said, _ = stored_head(connection)
        total = sum(rows[0][0] for rows in fetched(connection, "SELECT count(*) FROM samples", 1, "samples"))
        total += said if isinstance(said, int) else 0
        for body in walk_log(connection, chain):
            tally.add_changes(body.changes)
            if advice := body.advice:
                rule_numbered(advice.get("rule"), body.seq)
                versions.add(advice["rule"])
            if not body.seq % 2000:
                tell(body.seq, total)
        rows = check_rows(connection, tally)
        checked = check_results(reader, versions, lambda done: tell(chain.count + done, total))
        check_triggers(connection)
    except Damage as damage:
        return Verification(False, chain.count, chain.head, str(damage), rows, checked)
    return Verification(True, chain.count, chain.head, None, rows, checked)
