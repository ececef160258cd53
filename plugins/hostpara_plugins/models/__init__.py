"""The published models."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import hostpara as hp
from hostpara_plugins.models.briggs import briggs
from hostpara_plugins.models.erlang_competition import erlang_competition
from hostpara_plugins.models.singh import nicholson_bailey, singh
from hostpara_plugins.models.two_host import two_host


@hp.hookimpl
def hostpara_models() -> Mapping[str, Callable[[], hp.Model]]:
    return {
        "briggs": briggs,
        "two-host": two_host,
        "singh": singh,
        "nicholson-bailey": nicholson_bailey,
        "erlang-competition": erlang_competition,
    }
