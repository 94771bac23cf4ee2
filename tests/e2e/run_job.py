"""Does with Docker what Kubernetes would do with a sweep's Job, and unpacks the results here."""

import subprocess
import sys
import uuid
from pathlib import Path

import yaml

manifests, inputs, image = sys.argv[1:]
objects = {it["kind"]: it for it in yaml.safe_load_all(Path(manifests).read_text())}
job, volume = objects["Job"]["spec"], f"cachenet-{uuid.uuid4().hex}"
pod = job["template"]["spec"]

Path("config").mkdir()
for name, text in objects.get("ConfigMap", {}).get("data", {}).items():
    Path("config", name).write_text(text)
for name, text in objects.get("ConfigMap", {}).get("binaryData", {}).items():
    Path("config", name).write_bytes(yaml.safe_load(f"!!binary |\n  {''.join(text.split())}"))
sources = {it["name"]: Path("config").absolute() if "configMap" in it else volume for it in pod["volumes"]}


def command(container, args):
    mounts = [f"--volume={sources[it['name']]}:{it['mountPath']}" for it in container["volumeMounts"]]
    return ["docker", "run", "--rm", "--interactive", "--read-only", "--network=none", *mounts, image, *args]


def start(container, index):
    args = [it.replace("$(JOB_COMPLETION_INDEX)", str(index)).replace("$$", "$") for it in container["args"]]
    return subprocess.Popen(command(container, args), stdin=subprocess.DEVNULL, stdout=sys.stderr)


files = objects["Pod"]["spec"]["containers"][0]
try:
    for waiting in pod.get("initContainers", []):
        archive = subprocess.check_output(["tar", "-C", inputs, "-c", "."])
        subprocess.run(command(files, ["container", "unpack", "/data/inputs"]), input=archive, check=True)
        assert start(waiting, 0).wait(200) == 0
        print("delivered")
    shards = [start(pod["containers"][0], index) for index in range(job["completions"])]
    assert [shard.wait(200) for shard in shards] == [0] * len(shards)
    archive = subprocess.check_output(command(files, ["container", "pack", "/data/results"]))
    subprocess.run(["tar", "-x"], input=archive, check=True)
finally:
    subprocess.run(["docker", "volume", "rm", volume], stdout=sys.stderr, check=False)
