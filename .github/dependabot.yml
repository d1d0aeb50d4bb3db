version: 2
updates:
  - package-ecosystem: npm
    directory: /
    schedule:
      interval: weekly
    ignore:
      # Later releases of the AWS SDK need Node 22. Security updates are still proposed.
      - dependency-name: "@aws-sdk/*"
        update-types: [version-update:semver-major, version-update:semver-minor, version-update:semver-patch]
  - package-ecosystem: github-actions
    directory: /
    schedule:
      interval: weekly
