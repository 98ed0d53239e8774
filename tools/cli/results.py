"""Where a command's results go, and what it prints at the end."""

from ..results.folder import check_folder, fresh_folder_name
from ..results.summary import Summary
from ..results.text import summary_text
from ..scenario.model import Scenario


def with_folder(scenario: Scenario) -> Scenario:
    """The scenario with an `out` that can be used, so that a bad one is refused before any waiting."""
    check_folder(scenario)
    return scenario if scenario.out else scenario.changed(out=fresh_folder_name())


def print_results(scenario: Scenario, summary: Summary) -> None:
    print(summary_text(summary))
    if scenario.out:
        print(f"{'results':<11} {scenario.out}")
