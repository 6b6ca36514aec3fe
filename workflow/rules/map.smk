rule map:
    """The direct sampling map."""
    input:
        unpack(planned.inputs("map")),
        measurement="results/{case}/measurement.nc",
    output:
        "results/{case}/map.nc",
    log:
        "results/logs/{case}/map.log",
    wildcard_constraints:
        case=planned.pattern("map"),
    threads: planned.threads
    resources:
        **planned.resources("map", memory_mb=1000, minutes=20),
    params:
        **planned.params("map"),
    shell:
        command("map", measurement="input.measurement", out="output[0]")


rule peaks:
    """The map's peaks, with each dipole's two lobes made one."""
    input:
        indicator="results/{case}/map.nc",
    output:
        "results/{case}/candidates.nc",
    log:
        "results/logs/{case}/peaks.log",
    wildcard_constraints:
        case=planned.pattern("peaks"),
    resources:
        **planned.resources("peaks", memory_mb=500, minutes=10),
    params:
        **planned.params("peaks"),
    shell:
        command("peaks", indicator="input.indicator", out="output[0]")
