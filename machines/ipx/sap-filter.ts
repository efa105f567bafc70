import type { ConfigObject } from '../../config/schema.js';
import type { Service } from '../../wire/ipx/sap.js';
import { matches } from '../forwarding/exclusive-names.js';

export type SapFilter = (service: Service) => boolean;

/** The first rule that matches decides. */
export function sapFilter(
  { defaultAction }: ConfigObject<'ipxSapFilterSets'>,
  rules: readonly ConfigObject<'ipxSapFilterRules'>[],
): SapFilter {
  const compiled = rules.map((rule) => ({ ...rule, glob: (rule.serviceName ?? '*').toUpperCase().split('*') }));
  return (service) => {
    const name = service.name.toUpperCase();
    const rule = compiled.find(
      ({ serviceType = service.type, network = service.network, glob }) =>
        serviceType === service.type && network === service.network && matches(glob, name),
    );
    return (rule?.action ?? defaultAction) === 'accept';
  };
}
