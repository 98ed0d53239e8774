"""Where a command's results go, and what it prints at the end."""

from ...common.extension import spec_of
from ..results.folder import check_folder, fresh_folder_name
from ..results.summary import Summary
from ..results.text import summary_text
from ..scenario.model import Scenario


def with_folder(scenario: Scenario) -> Scenario:
    """The scenario with an `out` that can be used, so that a bad one is refused before any waiting."""
    check_folder(scenario)
    return scenario if scenario.out else scenario.changed(out=fresh_folder_name())


def print_results(scenario: Scenario, summary: Summary, knows_scheme: bool = True) -> None:
    """Print the summary, between the scheme and the folder. A receiver alone does not know the scheme."""
    if knows_scheme:
        print(f"{'scheme':<11} {spec_of(scenario.scheme)}")
    print(summary_text(summary))
    if scenario.out:
        print(f"{'results':<11} {scenario.out}")
