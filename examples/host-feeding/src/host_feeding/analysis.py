"""An analysis. Its tables are all that the terminal, JSON, CSV and sweeps need."""

import attrs

import hostpara as hp


@attrs.frozen
class Suppressed(hp.Result):
    stage: str
    alone: float
    ratios: dict[str, float]

    def data(self) -> dict[str, object]:
        return {"alone": self.alone, "ratios": self.ratios}

    def tables(self) -> list[hp.Table]:
        title = f"{self.stage} as a share of its density without enemies"
        return [hp.Table("ratios", title, ["equilibrium", "ratio"], self.ratios.items())]


class Suppression:
    """How far its enemies lower a pest's density at equilibrium."""

    @attrs.frozen
    class Options:
        stage: str = hp.option("the stage of the pest that does the harm")

    options = Options
    honours = ()

    def objection(self, model: hp.Model) -> str | None:
        return "it has only one species." if len(model.species) < 2 else None

    def run(self, model: hp.Model, options: Options) -> Suppressed:
        if options.stage not in model.stages:
            raise hp.InputError.unknown("stage", options.stage, model.stages)
        found = [e for e in hp.run(model, "equilibria").equilibria if e.state[options.stage] > 0]
        alone = next((e.state[options.stage] for e in found if len(e.present) == 1), None)
        if alone is None:
            raise hp.InputError("The pest has no equilibrium alone. Give it density dependence.")
        ratios = {e.label: e.state[options.stage] / alone for e in found if len(e.present) > 1}
        return Suppressed(options.stage, alone, ratios)
