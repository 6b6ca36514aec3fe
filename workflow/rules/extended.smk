rule source_function:
    """The source function of method extended, as a file of its own."""
    input:
        posterior="results/{run}/posterior.nc",
    output:
        "results/{run}/source_function.nc",
    log:
        "results/logs/{run}/source_function.log",
    wildcard_constraints:
        run=planned.pattern("source_function"),
    resources:
        **planned.resources("source_function", memory_mb=500, minutes=10),
    params:
        **planned.params("source_function"),
    shell:
        command("source_function", posterior="input.posterior", out="output[0]")


rule function_figure:
    """Its mean, uncertainty and support, beside the truth of a synthetic scene."""
    input:
        unpack(planned.inputs("function_figure")),
        posterior="results/{run}/posterior.nc",
    output:
        report(
            "results/{run}/source_function.png",
            caption=caption_file("source_function"),
            category="Inversions",
            subcategory="{run}",
            labels={"output": "source function"},
        ),
        "results/{run}/source_function.pdf",
    log:
        "results/logs/{run}/function_figure.log",
    wildcard_constraints:
        run=planned.pattern("function_figure"),
    resources:
        **planned.resources("function_figure", memory_mb=1000, minutes=10),
    params:
        **planned.params("function_figure"),
    shell:
        command("function_figure", posterior="input.posterior", out="output[0]")
