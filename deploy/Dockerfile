# From the checkout: docker build -f deploy/Dockerfile -t sewer-ray .
FROM python:3.11-slim-bookworm

# PyTorch's CPU build. For the CUDA build, several GB larger: --build-arg TORCH_INDEX=
ARG TORCH_INDEX=https://download.pytorch.org/whl/cpu
ENV PIP_NO_CACHE_DIR=1 RAY_USAGE_STATS_ENABLED=0

# KubeRay's health probes call wget.
RUN apt-get update \
    && apt-get install -y --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/sewer-ray
COPY constraints.txt ./
RUN pip install -c constraints.txt ${TORCH_INDEX:+--index-url "$TORCH_INDEX"} torch
COPY pyproject.toml README.md ./
COPY experiments experiments
COPY sewer_ray sewer_ray
RUN pip install -c constraints.txt ".[gis]" && useradd --create-home --uid 1000 sewer

# Numba keeps its compiled kernels under this user's home.
USER 1000
WORKDIR /home/sewer
CMD ["sewer-ray", "--help"]
