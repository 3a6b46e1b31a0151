"""Design a robust pi/2 pulse with no job file, compare it with a plain one, and save it."""

import pulsecraft as pc

job = pc.Job(
    rabi_frequency="10 MHz",
    target="X90",
    duration="250 ns",
    pulses=5,
    duty_cycle=0.5,
    noise=pc.telegraph_noise("20 kHz", rate=1e6),
    detuning="200 kHz",
    hardware=pc.profile("generic", sample_rate="1 GS/s", dac_bits=14),
)

plain = pc.Sequence([pc.Pulse("25 ns"), pc.Delay("225 ns")])
print(f"A plain pulse has a worst error of {pc.check(plain, job).worst_error:.2e}\n")

result = pc.design(job)
print(result)
for element in result.sequence:
    print("   ", element)
pc.save(result, "out")
