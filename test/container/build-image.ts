import { GenericContainer, getContainerRuntimeClient } from 'testcontainers';

const IMAGE = 'localhost/readonce:test';

export default async function setup(project) {
  await getContainerRuntimeClient().catch(() => {
    throw new Error('These tests need a container engine. Start Docker, or name one in DOCKER_HOST.');
  });
  console.log(`Building ${IMAGE}. To watch, set DEBUG=testcontainers:build.`);
  await GenericContainer.fromDockerfile('.').build(IMAGE, { deleteOnExit: false });
  project.provide('image', IMAGE);
}
