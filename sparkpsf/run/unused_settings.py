"""What a user is told of the settings that have no effect on this input or model."""

from collections.abc import Iterator
from dataclasses import fields

from sparkpsf.cases.plan import Plan
from sparkpsf.findings import Code, Finding
from sparkpsf.models.options import ModelOptions
from sparkpsf.utils.option import flag_name


def unused_settings(plan: Plan) -> list[Finding]:
    settings = plan.settings
    found = [Finding(Code.IGNORED_SETTING, message) for message in _ignored_settings(plan)]
    if plan.covariates and not plan.model.uses_covariates and not plan.has_own_models:
        message = f"The model {settings.model} takes no covariates, so they are not used."
        found.append(Finding(Code.COVARIATE_UNUSED, message))
    elif plan.covariates and plan.backtest and not all(table.issued for table in plan.covariates):
        message = "Without --issued-col, the backtest uses the covariates' true values over each horizon."
        found.append(Finding(Code.NOTE, message))
    return found


def _ignored_settings(plan: Plan) -> Iterator[str]:
    settings = plan.settings
    places_covariates = any(table.kind == "instant" or table.zone for table in plan.covariates)
    if settings.timezone and plan.clock.zone is None and not places_covariates:
        yield "--timezone has no effect, since the input has no times of day."
    if plan.has_own_models:
        return
    if settings.holidays and not plan.model.knows_holidays:
        yield f"--holidays has no effect on the model {settings.model}."
    for spec in fields(ModelOptions):
        is_ignored = all(spec.name in each.model.ignores for each in (plan, *plan.rivals))
        is_for_paths = spec.name == "seed" and settings.draws_paths
        if is_ignored and not is_for_paths and getattr(plan.model.options, spec.name) != spec.default:
            yield f"{flag_name(spec.name)} has no effect on the model {settings.model}."
