"""Hosts and parasitoids with discrete generations."""

from __future__ import annotations

import hostpara as hp
from hostpara_plugins.models.ranges import NON_NEGATIVE, POSITIVE
from hostpara_plugins.theory import Theory


def singh() -> hp.Model:
    generation = {"H": "R*H*f", "P": "R*H*(1 - f)*g", "Q": "R*H*(1 - f)*(1 - g)"}
    escape = "(1 + c_p*CV_p^2*P)^(-1/CV_p^2)*(1 + c_q*CV_q^2*Q)^(-1/CV_q^2)"
    share = "(c_p*P)^h/((c_p*P)^h + (c_q*Q)^h)"
    return hp.Model(
        hp.Equations(generation, time="discrete"),
        [
            hp.Parameter("R", 2, "viable eggs of each adult host", NON_NEGATIVE),
            hp.Parameter("c_p", 0.95, "mean attack rate of P", POSITIVE),
            hp.Parameter("c_q", 1.05, "mean attack rate of Q", POSITIVE),
            hp.Parameter("CV_p", 2.5, "variation among hosts in the risk from P", POSITIVE),
            hp.Parameter("CV_q", 2.5, "variation among hosts in the risk from Q", POSITIVE),
            hp.Parameter("h", 0.7, "steepness of the competition response", POSITIVE),
            hp.Parameter("f", escape, "escape response: the share of hosts not parasitised"),
            hp.Parameter("g", share, "competition response: the share of those that give P"),
        ],
        name="singh",
        summary="Two parasitoids that compete for one host stage, in discrete generations",
        source=(
            "Singh, Generalized conditions for coexistence of competing parasitoids on a "
            "shared host"
        ),
        presets=[
            hp.Preset("fig2", "Figure 2: coexistence. The paper gives no R; it is 2 here"),
            hp.Preset("fig3", "Figure 3: P is lost", {"h": 1.3}),
        ],
        preset="fig2",
        criteria=Theory("singh"),
        start=hp.Start({"H": 1, "P": 1, "Q": 1}, end=100),
    )


def nicholson_bailey() -> hp.Model:
    generation = {"H": "R*H*exp(-c*T*P)", "P": "k*R*H*(1 - exp(-c*T*P))"}
    return hp.Model(
        hp.Equations(generation, time="discrete"),
        [
            hp.Parameter("R", 2, "viable eggs of each adult host", NON_NEGATIVE),
            hp.Parameter("c", 1, "attack rate", NON_NEGATIVE),
            hp.Parameter("T", 1, "duration of the host's vulnerable stage", NON_NEGATIVE),
            hp.Parameter("k", 1, "parasitoids that emerge from an attacked host", NON_NEGATIVE),
        ],
        name="nicholson-bailey",
        summary="One host and one parasitoid that searches at random, in discrete generations",
        source="Nicholson and Bailey (1935), as equation 2 of Singh",
        start=hp.Start({"H": 0.75, "P": 0.7}, end=30),
        criteria=Theory("singh", "nicholson_bailey"),
    )
