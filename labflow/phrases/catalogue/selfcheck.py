"""The names of the known-answer checks."""

from labflow.phrases.catalogue import Catalogue

PHRASES: Catalogue = {
    "selfcheck.not_detected": "A pool that is not detected clears all",
    "selfcheck.at_cutoff": "A remainder of exactly the cutoff clears",
    "selfcheck.over_cutoff": "A remainder just over it does not",
    "selfcheck.subtraction": "A failure is subtracted",
    "selfcheck.below_range": "A member below the range subtracts nothing",
    "selfcheck.risk_order": "The highest risk is tested first",
    "selfcheck.two_stage": "Two-stage pooling tests every member",
    "selfcheck.last_tested": "The last member is tested",
    "selfcheck.last_inferred": "The last member is inferred, if the protocol says so",
    "selfcheck.above_range": "A pool above the range clears nobody",
    "selfcheck.invalid_pool": "An invalid pool is repeated",
    "selfcheck.failed_pool": "After two failures its members are tested",
    "selfcheck.failed_member": "A member that fails twice has no result",
    "selfcheck.guard": "The guard does not clear within assay error",
    "selfcheck.repool": "The guard re-pools after a high member",
    "selfcheck.clear_repool": "A clear re-pool clears its members",
    "selfcheck.discordant": "A discordant pool holds its untested members",
    "selfcheck.mistyped": "A mistyped value is refused",
    "selfcheck.two_meanings": "A value with two meanings is refused",
    "selfcheck.second_reading": "A second reading is refused",
    # Checks of the records, each with what it is given.
    "selfcheck.amendment": "A correction amends or withdraws",
    "selfcheck.amendment_given": "pool 4 released, A corrected to 130",
    "selfcheck.verification": "Sound records verify",
    "selfcheck.verification_given": "all of the above",
    "selfcheck.deletion": "The log cannot be edited",
    "selfcheck.deletion_given": "a delete in SQL",
    "selfcheck.alteration": "A changed result is found",
    "selfcheck.alteration_given": "an update in SQL",
}
