import type { DeclaredField } from '../record/profile.js'
import { fitScalar, MISFIT } from './fit.js'
import type { ScalarType } from './types.js'

/** Whether a logged value fits a declared field. Null counts as absent, and so fits. */
export function fitsField(value: unknown, { type, values, open }: DeclaredField): boolean {
  if (value === null || type === 'object') return true
  const itemType = type.replace(/_arr$/, '') as ScalarType
  const fits = (item: unknown): boolean => {
    if (itemType === 'object') return true
    if (typeof item === 'object') return false
    if (itemType !== 'enum') return fitScalar(item, itemType) !== MISFIT
    const isUnnamed = open === true && typeof item === 'number' && fitScalar(item, 'int32') !== MISFIT
    return isUnnamed || values.includes(String(item))
  }
  return itemType === type ? fits(value) : Array.isArray(value) && value.every(fits)
}
