# Needs snakemake-executor-plugin-slurm. Put in your site's partition and account.
executor: slurm
jobs: 200
retries: 2
latency-wait: 60
keep-going: true
rerun-incomplete: true
default-resources:
  slurm_partition: "'normal'"
  # slurm_account: "'my_project'"
