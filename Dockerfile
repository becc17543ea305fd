FROM python:3.11-slim

# `portable` compiles for a family of CPUs, so that the kernels built here load on other machines.
ARG PRICER_CPU=portable
ENV PRICER_CPU=${PRICER_CPU}
ENV PRICER_CACHE_DIR=/opt/pricer/kernels
ENV PRICER_HOST=0.0.0.0
ENV PATH=/opt/pricer/venv/bin:${PATH}

WORKDIR /opt/pricer/source
COPY requirements.txt ./
RUN python3 -m venv /opt/pricer/venv && pip install --no-cache-dir -r requirements.txt

COPY pyproject.toml README.md ./
COPY pricing_core pricing_core
COPY app app
RUN pip install --no-cache-dir --no-deps . && pricer warm && chmod -R a+rX /opt/pricer/kernels

# Everything belongs to root, so the service can write nothing.
WORKDIR /opt/pricer
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=1200s \
    CMD ["python", "-c", "import os, http.client as http; c = http.HTTPConnection('127.0.0.1', int(os.environ.get('PRICER_PORT', 8000))); c.request('GET', '/health/ready'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["pricer", "serve"]
