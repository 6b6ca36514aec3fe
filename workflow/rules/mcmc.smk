rule mcmc:
    """The posterior, by any method."""
    input:
        unpack(planned.inputs("mcmc")),
    output:
        "results/{run}/posterior.nc",
    log:
        "results/logs/{run}/mcmc.log",
    wildcard_constraints:
        run=planned.pattern("mcmc"),
    threads: planned.threads
    resources:
        **planned.resources("mcmc", memory_mb=1500, minutes=60),
    params:
        **planned.params("mcmc"),
    shell:
        command(
            "mcmc", measurement="input.measurement", candidates="input.candidates", out="output[0]"
        )
