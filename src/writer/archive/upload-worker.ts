import { serve } from '../../base/worker-pool.js'
import { uploadFile } from './upload.js'

serve(uploadFile)
