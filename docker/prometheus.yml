# Docker's DNS gives one address for each replica of `api`, and each is scraped by itself.
scrape_configs:
  - job_name: quakeloss
    scrape_interval: 15s
    authorization:
      credentials_file: /run/secrets/admin_key
    dns_sd_configs:
      - names: [api]
        type: A
        port: 8000
