# snakemake --profile workflow/profiles/local
cores: all
keep-going: true
rerun-incomplete: true
