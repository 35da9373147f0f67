# One image for the coordinator and the nodes. Build it from the root of the checkout:
#
#     docker build --file deploy/Dockerfile --tag floodmark:local .
#
# The base may be any Debian with Python 3.11 or later as `python3`, and pip.
ARG FLOODMARK_BASE_IMAGE=python:3.13-slim

FROM ${FLOODMARK_BASE_IMAGE} AS base
ENV PATH=$PATH:/opt/floodmark/bin PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
ENTRYPOINT ["floodmark"]

FROM base AS project
COPY . /source
RUN python3 -m venv --without-pip /opt/floodmark \
    && python3 -m pip --python /opt/floodmark install --no-deps --no-warn-script-location /source \
    && install /source/deploy/image/wander /opt/floodmark/bin/ \
    && install -m 644 /source/deploy/image/prepare.py /opt/floodmark/

# The dependencies come first, so that a change to floodmark rebuilds only a small layer.
FROM base
COPY pyproject.toml deploy/image/requirements.py /opt/floodmark/
# The containers are read-only, so bytecode must be written here. Importing writes it for the used parts of big packages.
# A new volume at /runs or /key takes the owner that the folder has here.
RUN cd /opt/floodmark \
    && python3 -m venv --without-pip . \
    && python3 requirements.py <pyproject.toml >requirements.txt \
    && python3 -m pip --python /opt/floodmark install --no-compile --requirement requirements.txt \
    && find lib -type d -name tests -prune -exec rm -r {} + \
    && python3 -m compileall -q -j 0 -x '/(networkx|numpy|openpyxl|pygments|rich|scipy)/' lib \
    && bin/python -c 'import networkx, numpy.random, scipy.sparse.csgraph, scipy.special' \
    && echo 'floodmark:x:10001:10001::/nonexistent:/usr/sbin/nologin' >>/etc/passwd \
    && echo 'floodmark:x:10001:' >>/etc/group \
    && install -d -o 10001 -g 10001 /runs /key
COPY --from=project /opt/floodmark /opt/floodmark
USER 10001:10001
