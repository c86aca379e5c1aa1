# Three models on the synthetic example population:
#   mortcli fit configs/example.yaml
data:
  hmd: ../data/SYN
  ages: 55-89
model: [lc, h1, rh]
output: ../results/example
