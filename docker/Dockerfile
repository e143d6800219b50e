FROM python:3.13-slim-trixie AS build
WORKDIR /source
RUN python -m venv /opt/quakeloss
COPY pyproject.toml constraints.txt README.md ./
COPY service service
RUN /opt/quakeloss/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.13-slim-trixie
RUN useradd --system --uid 10001 --create-home quakeloss && install -d -o quakeloss /data
COPY --from=build /opt/quakeloss /opt/quakeloss
ENV PATH=/opt/quakeloss/bin:$PATH QUAKELOSS_DATA_DIR=/data
USER 10001
WORKDIR /home/quakeloss
# Holds the embedded PostgreSQL, unless QUAKELOSS_DATABASE_URL is set.
VOLUME /data
EXPOSE 8000
# Not urllib, which would obey a container's http_proxy.
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import httpx; httpx.get('http://127.0.0.1:8000/ready', timeout=4, trust_env=False).raise_for_status()"]
ENTRYPOINT ["quakeloss"]
CMD ["serve", "--host", "0.0.0.0"]
