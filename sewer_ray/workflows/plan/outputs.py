"""From the chosen strategy to the plan's tables, their figures and their files."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

from sewer_ray.planning.network.lines import reach_lines
from sewer_ray.planning.network.modelling import ModelledNetwork
from sewer_ray.planning.programme import tender
from sewer_ray.planning.programme.results import PROGRAMME, PROJECTS, Savings
from sewer_ray.planning.programme.schedule import Schedule
from sewer_ray.planning.programme.table import plan_table
from sewer_ray.planning.programme.valuation import risk_matrix, valuation
from sewer_ray.planning.programme.worklist import Worklist, worklist
from sewer_ray.planning.simulation.forecast import Forecast
from sewer_ray.records.files.layers import write_layers
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.tables import write_csv, write_parquet
from sewer_ray.workflows.plan import summary


@dataclass(frozen=True)
class Outputs:
    network: ModelledNetwork
    named: Schedule
    forecast: Forecast
    listed: Worklist
    table: pa.Table
    tender: tender.Tender

    @classmethod
    def of(
        cls, network: ModelledNetwork, named: Schedule, forecast: Forecast, price: float
    ) -> Self:
        """`price` is the shadow price at which the strategy counts planned money."""
        listed = worklist(named, price)
        table = plan_table(network, listed, named.jobs, forecast)
        return cls(
            network, named, forecast, listed, table, tender.tender(network, named.jobs, table)
        )

    def fields(self) -> dict[str, Any]:
        """Those of a `Plan`."""
        problem, jobs = self.network.problem, self.named.jobs
        return {
            "this_year": summary.this_year(self.listed, problem),
            "unaffordable": int(np.sum(self.listed.unaffordable)),
            "valuation": valuation(problem, self.listed, self.forecast),
            "risk_matrix": risk_matrix(problem, self.listed),
            "programme_savings": Savings(
                set_ups=jobs.shared_saving.sum(), road_works=jobs.road_saving.sum()
            ),
            "table": self.table,
            PROGRAMME: self.tender.programme,
            PROJECTS: self.tender.projects,
        }

    def write(self, folder: Folder) -> list[str]:
        """Returns the files that users open."""
        network, listed = self.network, self.tender
        tables = {PROGRAMME: listed.programme, PROJECTS: listed.projects}
        for name, table in tables.items():
            write_csv(folder, f"{name}.csv", table)
            write_parquet(folder, f"{name}.parquet", table)
        sheets = tables | {"districts": tender.by_district(listed.programme)}
        if (defects := tender.known_defects(network, listed)) is not None:
            sheets["defects"] = defects
        drawn, topology = network.inventory.lines, network.inventory.topology
        lines = drawn and reach_lines(drawn, network.reaches, topology)
        layers = {PROJECTS: (listed.projects, listed.project_lines(lines))} if lines else {}
        files = write_layers(folder, "plan", self.table, lines, sheets=sheets, layers=layers)
        return [*files, *(f"{name}.csv" for name in tables)]
