"""Write the tutorial's two spreadsheets, for an agency that does not exist, into last-month/.

Its dispatcher gives each worker who checks in the nearest open job that they can do.
"""

import csv
import math
import random
from datetime import datetime, timedelta
from pathlib import Path

PAY = {"waiter": 40, "cook": 60, "bartender": 50}
RADIUS_KM = 12
draw = random.Random(1)


def somewhere():
    return {"lat": round(draw.uniform(45.68, 45.84), 3), "lon": round(draw.uniform(4.74, 4.96), 3)}


def kilometres(a, b):
    return math.hypot(111.2 * (a["lat"] - b["lat"]), 77.6 * (a["lon"] - b["lon"]))


def job(name, day):
    posted = day + timedelta(hours=7, minutes=draw.randrange(7 * 60))
    starts = posted.replace(minute=0) + timedelta(hours=draw.randint(3, 6))
    skill = draw.choice([*PAY])
    return {
        "id": name,
        "posted": posted,
        "starts": starts,
        "ends": starts + timedelta(hours=4),
        "capacity": draw.randint(1, 3),
        "value": PAY[skill],
        "requires": skill,
        **somewhere(),
    }


def check_in(worker, day):
    time = day + timedelta(hours=7, minutes=draw.randrange(10 * 60))
    return {"time": time, **worker, "radius_km": RADIUS_KM, "wait": "2h", "assigned": ""}


def dispatch(jobs, check_ins):
    free = {job["id"]: job["capacity"] for job in jobs}
    for worker in check_ins:
        fitting = [
            job
            for job in jobs
            if job["posted"] <= worker["time"] < job["starts"]
            and free[job["id"]]
            and job["requires"] in worker["skills"]
            and kilometres(job, worker) < RADIUS_KM - 0.1
        ]
        if fitting:
            worker["assigned"] = min(fitting, key=lambda job: kilometres(job, worker))["id"]
            free[worker["assigned"]] -= 1


def write(path, rows):
    path.parent.mkdir(exist_ok=True)
    with path.open("x", newline="") as file:
        table = csv.DictWriter(file, rows[0])
        table.writeheader()
        table.writerows(rows)


def main():
    workers = [
        {"worker": f"w{number}", "skills": "; ".join(draw.sample([*PAY], draw.randint(1, 2)))}
        | {"quality": round(draw.uniform(0.6, 1), 2), **somewhere()}
        for number in range(1, 151)
    ]
    days = [datetime(2026, 6, number) for number in range(1, 31)]
    jobs = [job(f"job-{day.day}-{number}", day) for day in days for number in range(1, 16)]
    check_ins = [check_in(worker, day) for day in days for worker in draw.sample(workers, 60)]
    jobs.sort(key=lambda job: job["posted"])
    check_ins.sort(key=lambda worker: worker["time"])
    dispatch(jobs, check_ins)
    write(Path("last-month/tasks.csv"), jobs)
    write(Path("last-month/arrivals.csv"), check_ins)
    print(f"Wrote {len(jobs):,} jobs and {len(check_ins):,} check-ins to last-month/.")


if __name__ == "__main__":
    main()
