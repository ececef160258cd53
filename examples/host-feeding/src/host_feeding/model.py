"""A model made of this package's parts."""

import hostpara as hp
from host_feeding.parts import Diapausing, HostFeeding, Wald


def host_feeding() -> hp.Model:
    host = hp.Species(
        "scale",
        [
            hp.Juvenile("nymph", "w", mortality="0.1 + 0.01*nymph"),
            Diapausing("pupa", direct=1, resting=6, share="diapause"),
            hp.Adult("adult", mortality=0.2, fecundity=2),
        ],
    )
    wasp = hp.Species("wasp", [hp.Juvenile("J", "fixed(1)"), hp.Adult("P", mortality=1)])
    return hp.Model(
        hp.Community([host, wasp], [HostFeeding("P", "nymph", rate="a", eaten="eaten")]),
        [
            hp.Parameter("a", 0.5, "attack rate", "[0, inf)"),
            hp.Parameter("eaten", 0.2, "share of the hosts found that are eaten", "[0, 1]"),
            hp.Parameter("diapause", 0.3, "share of pupae that rest", "[0, 1]"),
            hp.Parameter("w", Wald(mean=2, cv=0.4), "duration of the nymphal stage"),
        ],
        name="host-feeding",
        summary="A parasitoid that eats some of its hosts",
    )
