rule noise:
    """A noisy measurement of a field. The truth stays behind."""
    input:
        field="results/{case}/field.nc",
    output:
        "results/{case}/measurement.nc",
    log:
        "results/logs/{case}/noise.log",
    wildcard_constraints:
        case=planned.pattern("noise"),
    resources:
        **planned.resources("noise", memory_mb=500, minutes=10),
    params:
        **planned.params("noise"),
    shell:
        command("noise", field="input.field", out="output[0]")


rule read:
    """A user's file as a measurement."""
    input:
        unpack(planned.inputs("read")),
    output:
        "results/{case}/measurement.nc",
    log:
        "results/logs/{case}/read.log",
    wildcard_constraints:
        case=planned.pattern("read"),
    resources:
        **planned.resources("read", memory_mb=2000, minutes=60, loads_inputs=False),
    params:
        **planned.params("read"),
    shell:
        command("read", out="output[0]")
