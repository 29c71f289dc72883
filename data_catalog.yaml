# Named datasets: `wb.open_catalog().load(NAME)`, or `workbench run STUDY -p data NAME`.
# Your own entries go in a data_catalog.yaml in your working folder; see docs/catalogue.md.
datasets:
  simulated_seizures:
    description: Three seizures that pass through the same networks, the first of which appears 20 s before onset
    simulate: peri_ictal
    arguments: {seed: 0}
  simulated_seizures_null:
    description: The same background with three marks at which nothing happens
    simulate: peri_ictal
    arguments: {strength: 0, seed: 0}
  simulated_subnetworks:
    description: Three subjects in whom three groups of nodes take turns to share an alpha rhythm
    simulate: subnetworks
    arguments: {seed: 0}
  simulated_monitoring:
    description: Three days of eight channels with six seizures, a daily rhythm, and a precursor in E1 and E3
    simulate: monitoring
    arguments: {sfreq: 50, precursor: [E1, E3], seed: 0}
  simulated_monitoring_null:
    description: The same three days without the precursor
    simulate: monitoring
    arguments: {sfreq: 50, seed: 0}
