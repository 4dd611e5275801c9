"""Options that are each valid, but make no sense together."""

from __future__ import annotations

from typing import TYPE_CHECKING

from frogwild_spark.errors import OptionError
from frogwild_spark.options.specs import flag

if TYPE_CHECKING:
    from frogwild_spark.options.definitions import Options


def refuse_contradictions(options: Options) -> None:
    if options.sync_prob is not None and options.drop_fraction is not None:
        raise OptionError(
            "--sync-prob and --drop-fraction are one knob: the share of replicas kept and the "
            "share dropped. Give only one."
        )
    if options.sources is None and (options.sources_id, options.sources_weight) != (None, None):
        raise OptionError(
            "--sources-id and --sources-weight name columns of --sources. Give it too, or "
            "leave them out."
        )
    if options.among is None and options.among_id is not None:
        raise OptionError("--among-id names a column of --among. Give it too, or leave it out.")
    if options.method == "exact":
        unused = {"--frogs": options.frogs, "--refine": options.refine}
        unused["--sync-prob or --drop-fraction"] = options.share_synced < 1
        for name, value in unused.items():
            if value:
                raise OptionError(
                    f"--method exact has no walk, so {name} does nothing. Remove it, or "
                    "choose --method refined or paper."
                )
    if options.certify and (
        options.refine is not None or (options.method == "exact" and options.steps)
    ):
        fixed = "--steps" if options.refine is None else "--refine"
        raise OptionError(
            f"--certify hops until the proof, and {fixed} fixes the hops. Give only one."
        )
    if options.erasure == "independent" and options.method != "paper":
        raise OptionError("--erasure independent is the paper's model. Add --method paper.")


def refuse_what_needs_queries(options: Options) -> None:
    for name in options.given("queries"):
        raise OptionError(f"{flag(name)} is for the queries of --each, or of top_k_each().")
    if options.exclude and options.sources is None:
        raise OptionError("--exclude needs sources. Give --source, --sources or --each.")


def refuse_what_queries_lack(options: Options) -> None:
    if options.sources is not None:
        raise OptionError(
            "Each query has its own sources. Leave out --source and --sources, or --each."
        )
    if options.certify or options.target:
        raise OptionError(
            f"{'--certify' if options.certify else '--target'} is for one ranking. For many "
            "queries, leave it out and raise --frogs."
        )
    if options.method == "paper" or options.refine:
        raise OptionError(
            f"{'--refine' if options.refine else '--method paper'} is not for many queries, whose "
            "walk moves large amounts exactly as it goes. Leave it out, and raise --frogs for "
            "less noise."
        )
