# Made by `cachenet deploy k8s`. README.md says how to use it.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: cachenet-failover
resources:
  - namespace.yaml
  - addons.yaml
  - controllers.yaml
  - nodes.yaml
configMapGenerator:
  - name: inputs
    files:
      - inputs/scenario.toml
      - inputs/scenario-name.txt
secretGenerator:
  - name: secrets
    files:
      - secrets/token
