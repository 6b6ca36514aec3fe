# snakemake --profile workflow/profiles/local
cores: all
keep-going: true
rerun-incomplete: true
scheduler: greedy  # the default solves an integer program after every job
