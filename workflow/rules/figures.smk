rule figures:
    """The map, posterior, fit and trace plots of one inversion."""
    input:
        unpack(planned.inputs("figures")),
        posterior="results/{run}/posterior.nc",
    output:
        png=[
            report(
                f"results/{{run}}/{name}.png",
                caption=caption_file(name),
                category="Inversions",
                subcategory="{run}",
                labels={"output": name},
            )
            for name in OF_EVERY_METHOD
        ],
        pdf=expand("results/{{run}}/{name}.pdf", name=OF_EVERY_METHOD),
    log:
        "results/logs/{run}/figures.log",
    wildcard_constraints:
        run=planned.pattern("figures"),
    resources:
        **planned.resources("figures", memory_mb=1000, minutes=10),
    params:
        **planned.params("figures"),
    shell:
        command(
            "figures", posterior="input.posterior", indicator="input.indicator", out="output[0]"
        )


rule example_figure:
    """The paper's figure: one experiment's map on each aperture."""
    input:
        unpack(planned.inputs("example_figure")),
    output:
        report(
            "results/{study}/figures/{experiment}.png",
            caption=caption_file("example"),
            category="Maps",
            labels={"experiment": "{experiment}"},
        ),
        "results/{study}/figures/{experiment}.pdf",
    log:
        "results/logs/{study}/figures/{experiment}.log",
    wildcard_constraints:
        study=planned.pattern("tables"),
        experiment="[^/]+",
    resources:
        **planned.resources("example_figure", memory_mb=1000, minutes=10),
    params:
        **planned.params("example_figure"),
    shell:
        command("example_figure", out="output[0]")
