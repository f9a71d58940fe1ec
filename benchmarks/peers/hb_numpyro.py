"""The binomial logit-normal model in NumPyro: one NUTS chain on each of CHAINS cores.

python hb_numpyro.py DATA.csv DRAWS.bin CHAINS

Writes float64 draws, chain by chain, of every proportion, β and σ. Prints the seconds taken.
"""

import sys
import time

import jax
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.infer import MCMC, NUTS

WARMUP, DRAWS = 500, 2000


def model(x, totals, cases):
    flat = distributions.ImproperUniform(distributions.constraints.real, (), (x.shape[1],))
    beta = numpyro.sample("beta", flat)
    precision = numpyro.sample("precision", distributions.Gamma(0.01, 0.01))
    sigma = numpyro.deterministic("sigma", precision**-0.5)
    with numpyro.plate("areas", len(x)):
        logits = x @ beta + sigma * numpyro.sample("effect", distributions.Normal())
        numpyro.deterministic("p", jax.nn.sigmoid(logits))
        numpyro.sample("cases", distributions.Binomial(totals, logits=logits), obs=cases)


if __name__ == "__main__":
    data, chains = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1), int(sys.argv[3])
    numpyro.set_host_device_count(chains)
    start = time.perf_counter()
    run = MCMC(
        NUTS(model), num_warmup=WARMUP, num_samples=DRAWS, num_chains=chains, progress_bar=False
    )
    run.run(jax.random.key(1), data[:, 2:], data[:, 1].astype(int), data[:, 0].astype(int))
    draws = jax.block_until_ready(run.get_samples())
    print(time.perf_counter() - start)
    np.column_stack([draws["p"], draws["beta"], draws["sigma"]]).astype(float).tofile(sys.argv[2])
