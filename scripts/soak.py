"""One long run of the link. It fails on a loss of step, on too many errors, or if memory grows."""

import sys

from measure import measure

_LEAST_USES_A_MESSAGE = 133
_ALLOWED_GROWTH_MB = 5


def main() -> None:
    uses = float(sys.argv[1]) if sys.argv[1:] else 1e8
    messages = int(uses / _LEAST_USES_A_MESSAGE)
    run = measure(
        f"link --awgn 1 --lanes 256 --seed 1 --check --messages {messages}", watch_memory=True
    )
    report, growth = run.report, []
    print("{channel_uses} channel uses in {elapsed_s:.0f} s".format(**report))
    print("{messages} messages, {errors} errors, mean {mean_uses:.3f} uses".format(**report))
    for role in ("tx", "channel", "rx"):
        samples = run.memory[role]
        early, peak = max(samples[: len(samples) // 5]), max(samples)
        print(f"{role}: {early:.1f} MB in the first fifth, {peak:.1f} MB at most")
        growth.append(peak - early)
    if max(growth) > _ALLOWED_GROWTH_MB or not report["check_passed"]:
        sys.exit("the soak failed")


if __name__ == "__main__":
    main()
