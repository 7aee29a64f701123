"""What people write without fermsweep: a Hydra application around a SciPy solve, a file a job."""

import hydra
import xarray
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from benchmarks.peers import TIMES, scipy_column

ConfigStore.instance().store(name="config", node={"N": 5, "Yxs": 0.5})


@hydra.main(config_name="config", version_base="1.3")
def job(config: DictConfig) -> None:
    values = scipy_column(config.N, config.Yxs).reshape(len(TIMES), config.N, 3)
    result = xarray.Dataset({"concentration": (("time", "compartment", "species"), values)})
    result.to_netcdf(f"{HydraConfig.get().runtime.output_dir}/result.nc")


if __name__ == "__main__":
    job()
