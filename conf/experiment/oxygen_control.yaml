# @package _global_
# A digital PI controller that holds dissolved oxygen at a probe by changing kLa. It is written
# in velocity form, which cannot wind up while kLa is at a limit.
DO_set: 0.3        # ; set point, as a share of saturation
probe_at: top      # ; where the oxygen probe is
K_p: 20.0          # 1/h; change of kLa for a unit change of the error
K_i: 2000.0        # 1/h2; change of kLa in an hour for a unit error
dt: 0.02           # h; the controller's interval
kLa_min: 10.0      # 1/h; lowest gas transfer
kLa_max: 1000.0    # 1/h; highest gas transfer
kLa: 50.0          # 1/h; gas transfer, the same in all compartments
last_error: 0.0    # ; the controller's error at its last action
error: DO_set - probe(O, probe_at) / O_star  # ; set point less the reading
events:
  controller:
    every: dt
    set:
      kLa: min(kLa_max, max(kLa_min, kLa + K_p * (error - last_error) + K_i * dt * error))
      last_error: error
