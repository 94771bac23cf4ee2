scrape_configs:
  - job_name: cachenet
    scrape_interval: 2s
    static_configs:
      - targets: ["controller-0:7080"]
