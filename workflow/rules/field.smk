rule field:
    """The noise-free field of a synthetic scene, with its truth."""
    input:
        unpack(planned.inputs("field")),
    output:
        "results/{case}/field.nc",
    log:
        "results/logs/{case}/field.log",
    wildcard_constraints:
        case=planned.pattern("field"),
    resources:
        **planned.resources("field", memory_mb=1000, minutes=10),
    params:
        **planned.params("field"),
    shell:
        command("field", out="output[0]")
