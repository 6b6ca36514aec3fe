include: "workflow/Snakefile"


# Snakemake does not take a default target from an included file.
rule default:
    input:
        rules.all.input,
    message:
        "Everything is in results/"
