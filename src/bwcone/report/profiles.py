"""A result's pulse profiles in words, for the terminal and the report."""

from bwcone.fitting.result import FitResult, ProfileFit
from bwcone.support.display import aligned


def profile_rows(fit: ProfileFit) -> list[tuple[str, str]]:
    """Return labels and texts for one of a result's `profiles`."""
    bands = [
        (
            "{:g}-{:g} keV".format(*band["band"]),
            "{rms:.1%} rms left of {pulse_rms:.1%}; the noise is {noise:.1%}".format_map(band),
        )
        for band in fit["bands"]
    ]
    chi2, count = fit["statistic"] - fit["log_determinant"], fit["fitted"]
    return [
        ("profiles", ", ".join(dict.fromkeys(fit["files"]))),
        ("response", fit["response"] or "none: in photons"),
        *bands,
        (
            "fit",
            f"{fit['rms']:.1%} rms left; model error {fit['model_error']:.1%}, and with it chi2 = "
            f"{chi2:.1f} for {count} terms",
        ),
    ]


def profiles_text(result: FitResult) -> str:
    """Return a paragraph for each of a result's `profiles`."""
    lines = []
    for fit in result.profiles:
        lines += [f"{fit['name']}:", *aligned([list(row) for row in profile_rows(fit)])]
    return "\n".join(lines)


def profile_lines(result: FitResult) -> list[str]:
    """Return sentences on what the profiles' statistic means, and on any test of the angles."""
    lines = []
    if result.profiles:
        log_det = sum(fit["log_determinant"] for fit in result.profiles)
        lines.append(
            f"Of that statistic, {log_det:.1f} is the log-determinant of the profiles' model "
            "error. A fitted error takes up any misfit, so judge the profiles by their rms."
        )
    if test := result.angle_test:
        lines.append(
            f"Holding {' and '.join(test['held'])} as the recipe does costs the profiles "
            f"{test['cost_rise']:.1f}, and free angles would leave {test['free_rms']:.1%} rms. So "
            f"the profiles {'disagree with' if test['rejected'] else 'do not rule out'} that view."
        )
    return lines
