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
  simulated_pathways:
    description: Four patients whose seizure pathways drift over a week, follow the time of day, do both, and do neither
    simulate: pathways
    arguments: {seed: 0}
  simulated_pathways_null:
    description: Two patients whose seizure pathways vary by chance alone
    simulate: pathways
    arguments: {regimes: [neither, neither], seed: 0}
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
  physionet_motor:
    description: >-
      Three runs of cued left (T1) and right (T2) fist movements, 64-channel EEG of one person, laid 5 s apart; downloads 8 MB.
      Schalk et al. 2004, PhysioNet eegmmidb 1.0.0, ODC-By 1.0
    url:
      - https://physionet.org/files/eegmmidb/1.0.0/S001/S001R03.edf
      - https://physionet.org/files/eegmmidb/1.0.0/S001/S001R07.edf
      - https://physionet.org/files/eegmmidb/1.0.0/S001/S001R11.edf
    sha256:
      - 3427c8d01bff1380bc9ab9f27a35ece2af5dfadf3e291bbc05eb66e4dadbfe2e
      - 6320a941815eb7a0bc632e32c07c88b6e2281a0e2f177e8f49e2d0a16231145c
      - d5296b9232b0ad88b7022155cbcde618df44d4b0db046ce3bec54f8f8644207a
    starts: [0, 130, 260]
  simulated_meg_cohort:
    description: 26 patients in whom alpha networks recur sooner than in 26 controls, with equal power and mean connectivity
    simulate: meg_cohort
    arguments: {nodes: 16, duration: 96, sfreq: 80, seed: 0}
  simulated_meg_cohort_null:
    description: The same cohort without any difference between the groups
    simulate: meg_cohort
    arguments: {nodes: 16, duration: 96, sfreq: 80, effect: 0, seed: 0}
  simulated_meg_cohort_full:
    description: The cohort with the difference at full size, 90 regions for 200 s at 250 Hz
    simulate: meg_cohort
    arguments: {seed: 0}
  simulated_preseizure:
    description: Six patients in whom a high-connectivity state becomes frequent for hours, and connectivity then falls
    simulate: preseizure_states
    arguments: {patients: 6, nodes: 8, sfreq: 25, days_after: 1, seed: 0}
  simulated_preseizure_null:
    description: The same six patients with nothing before their seizures
    simulate: preseizure_states
    arguments: {patients: 6, nodes: 8, sfreq: 25, days_after: 1, effect: 0, seed: 0}
  simulated_bursts:
    description: Scalp EEG with four groups of electrodes that burst in alpha, and a beta response to cues
    simulate: bursts
    arguments: {seed: 0}
  simulated_bursts_null:
    description: The same electrodes and cues with steady rhythms
    simulate: bursts
    arguments: {strength: 0, seed: 0}
